"""Estimating claims from totals."""

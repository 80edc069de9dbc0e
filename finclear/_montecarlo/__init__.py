"""Streaming Monte Carlo: shock models, running totals, workers and stored results."""

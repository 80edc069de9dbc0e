"""Errors, checks, bank labels and the machine. Nothing here knows what clearing is."""

"""Numba kernels. They take flat arrays, check nothing and return status codes."""

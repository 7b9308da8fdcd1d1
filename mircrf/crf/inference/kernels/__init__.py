"""Numba kernels. Importing one costs about a second, so callers do it at the last moment."""

"""Kernels, fitting and conditioning. NumPy, SciPy and numba only."""

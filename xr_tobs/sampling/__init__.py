"""Samplers for a Gaussian vector given its extremes. NumPy, SciPy and numba only."""

"""One station in one window: from neighbours and a record to draws. NumPy, SciPy and numba only."""

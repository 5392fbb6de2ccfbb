"""What a task does with one scene. NumPy, SciPy and numba only."""

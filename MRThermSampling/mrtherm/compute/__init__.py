"""Where the heavy arithmetic runs: NumPy, numba or CuPy."""

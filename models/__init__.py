"""Physics: pure NumPy and SciPy, no I/O. SI, x east, y north, z up, exp(+iwt)."""

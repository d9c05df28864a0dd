"""The small dense work on the core. NumPy and SciPy only."""

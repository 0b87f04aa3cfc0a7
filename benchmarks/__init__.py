"""Measurements, one script a question. Run each from the root: `python -m benchmarks.NAME`."""

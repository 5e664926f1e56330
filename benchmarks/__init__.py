"""Measurements of the policies. Run each as `python -m benchmarks.NAME`."""

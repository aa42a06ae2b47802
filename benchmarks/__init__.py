"""Measurements of speed and strength. Run each from the checkout: python -m benchmarks.NAME."""

"""Benchmarks. `make bench-NAME` runs `benchmarks/NAME.py` and prints the figures in the docs."""

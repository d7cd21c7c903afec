"""The systems of the accuracy benchmarks. Each module lists some, as `ENGLISH` or `JAPANESE`."""

"""Fuzzing our parsers and model loaders. Run `python -m tests.fuzz --help`."""

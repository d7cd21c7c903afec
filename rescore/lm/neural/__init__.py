"""Causal neural language models from transformers. Only `text` and `tree` load without torch."""

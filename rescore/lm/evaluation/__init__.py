"""Judging language models: documents, and perplexity against accuracy."""

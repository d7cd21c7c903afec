"""Japanese text for language models: tokens, readings and Julius dictionaries."""

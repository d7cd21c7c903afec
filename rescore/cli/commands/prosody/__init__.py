"""Hear pitch and accent-phrase boundaries, and fit the models that use them."""

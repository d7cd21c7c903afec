"""Samples in; F0, energy and accent-phrase boundaries out, in one piece or as a stream."""

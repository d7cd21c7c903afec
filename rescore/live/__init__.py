"""Rescoring speech as it arrives."""

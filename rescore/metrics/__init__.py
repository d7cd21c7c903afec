"""Scoring transcripts: normalisers, alignment, error counts and the significance of a change."""

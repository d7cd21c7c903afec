"""Readers and writers of lattices, transcripts and results."""

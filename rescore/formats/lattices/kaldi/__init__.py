"""Kaldi's lattice archives."""

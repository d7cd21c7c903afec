"""Algorithms on lattices: composition with scorers, paths, posteriors and the oracle."""

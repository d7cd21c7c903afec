"""Estimating N-grams from text: counting, smoothing, pruning and interpolation."""

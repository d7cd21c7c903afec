"""Inspect, convert, prune and draw lattices."""

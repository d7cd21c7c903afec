"""The optimisation methods that `tune --method` chooses between."""

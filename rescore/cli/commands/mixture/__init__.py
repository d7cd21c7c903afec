"""Train and inspect topic mixtures."""

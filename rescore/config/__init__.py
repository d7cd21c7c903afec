"""The settings of a run, and their YAML form."""

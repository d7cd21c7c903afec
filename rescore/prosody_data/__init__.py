"""Training data for the boundary detector and the boundary model."""

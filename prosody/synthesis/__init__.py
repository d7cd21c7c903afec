"""Speech for training: full-context labels, spoken by many made-up speakers in many rooms."""

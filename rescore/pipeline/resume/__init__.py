"""Resuming a run that was stopped: the journal of its finished results."""

"""From lattices to results: the one pipeline that offline, tuning and live all run."""

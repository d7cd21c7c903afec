"""Julius's word graphs and N-best lists, from its log or its module mode."""

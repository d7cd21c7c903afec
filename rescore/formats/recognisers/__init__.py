"""What other recognisers write: CTC posteriors, N-best lists, JSON results and transcripts."""

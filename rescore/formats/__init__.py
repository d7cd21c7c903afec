"""The files that rescore reads and writes: lattices, transcripts and results."""

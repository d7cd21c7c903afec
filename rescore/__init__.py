"""The second pass for speech recognisers: better transcripts from word lattices."""

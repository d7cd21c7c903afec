"""Fitting a config's weights and options to reference transcripts (Emori, Onishi and Shinoda)."""

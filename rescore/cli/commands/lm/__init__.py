"""Build, adapt, compile and judge language models."""

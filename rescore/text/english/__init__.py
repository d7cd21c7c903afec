"""English as it is spoken and written."""

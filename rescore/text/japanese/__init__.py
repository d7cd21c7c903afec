"""Japanese as it is spoken and written."""

"""Back-off N-gram models: their file formats, and scoring with them."""

"""Text as people save it: compression, encodings, line ends, and files written whole."""

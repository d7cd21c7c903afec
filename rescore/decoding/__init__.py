"""From audio to lattices: cutting at pauses, the decoder, and the cache of what it made."""

"""The sizes past which input is refused, so that no file can exhaust the memory."""

MAX_LINE_BYTES = 64 << 20
MAX_TEXT_BYTES = 256 << 20  # once unpacked, of anything held whole: one lattice, or a small file
MAX_ARCS = 5_000_000  # and nodes, of one lattice
MAX_NESTING = 32  # of sub-lattices

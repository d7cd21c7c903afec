"""HTK's Standard Lattice Format (SLF)."""

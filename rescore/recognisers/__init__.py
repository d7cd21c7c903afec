"""What other recognisers give in place of a word lattice, as values."""

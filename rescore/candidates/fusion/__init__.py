"""Fusing recognisers: one word lattice from what several wrote for the same speech.

Each source becomes a few hypotheses with posteriors (`hypotheses`). Their sounds are aligned into
a confusion network, whose slots' edges are the nodes (`network`). The arcs are the sources' own
words and the words that sound like a span, each with its distances from what every source has in
that span (`fuser`). `reliability` and `shipped` give the weights that the lattice states.
"""

from rescore.candidates.fusion.fuser import FusedLattice, Fuser, Said

__all__ = ["FusedLattice", "Fuser", "Said"]

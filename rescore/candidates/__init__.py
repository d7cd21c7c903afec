"""All that adds arcs: from what a recogniser wrote, and the models' words, to one lattice."""

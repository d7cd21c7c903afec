// The best paths of a lattice, and the one nearest to a reference.
#pragma once

#include "graph.h"

namespace rescore {

using Path = std::vector<int32_t>;  // arcs, in order

// The best path of each of the n best word sequences, best first. `word` is each arc's word,
// or -1 for none. The lattice is determinised lazily, so only prefixes of the answers are built.
std::vector<Path> best_paths(const Graph& graph, const double* scores, const int32_t* word,
                             size_t n);

// A path with the fewest edits to `reference`, and of those the best scoring. An arc with label
// l spells the units spelling[offsets[l]] up to spelling[offsets[l + 1]].
struct ArcUnits {
  const int32_t *label, *offsets, *units;
};
Path nearest_path(const Graph& graph, const double* scores, const ArcUnits& spellings,
                  const int32_t* reference, size_t length, int32_t& errors);

}  // namespace rescore

// The best paths of a lattice, and the one nearest to a reference.
#pragma once

#include "bands.h"

namespace rescore {

using Path = std::vector<int32_t>;  // arcs, in order

struct BestPaths {
  std::vector<Path> paths;
  bool is_complete;  // false if the search ran out of `max_bytes` before it had them all
};

// The best path of each of the n best word sequences, best first. `word` is each arc's word,
// or -1 for none. The work is at most n times the lattice's size.
BestPaths best_paths(const Graph& graph, const double* scores, const int32_t* word, size_t n,
                     size_t max_bytes);

struct NearestPath {
  Path path;
  int32_t errors;
  std::vector<Band> bands;  // in which it was sought
  bool is_exact;            // false if they should have been wider than the budget allows
};

// A path with the fewest edits to `reference`, and of those the best scoring. A problem of up to
// `full_cells` nodes times units has the full table; a larger one has bands of up to `max_cells`.
struct CellBudget {
  size_t full_cells, max_cells;
};
NearestPath nearest_path(const Graph& graph, const double* scores, const ArcUnits& spellings,
                         const int32_t* reference, size_t length, CellBudget budget);

}  // namespace rescore

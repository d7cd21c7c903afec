// Putting an arbitrary graph into the order that every lattice algorithm relies on.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

namespace rescore {

struct Ordering {
  std::vector<int32_t> nodes;           // old number of each kept node, in the new order
  std::vector<int32_t> arcs;            // old number of each kept arc, in the new order
  std::vector<int32_t> source, target;  // the kept arcs' ends, in new numbers
  int32_t cycle_arc = -1;               // an arc on a cycle between start and end, if any
};

// Keeps what lies on a path from start to end, numbers nodes topologically (earliest time first,
// where there is a choice) and sorts arcs by source, then label. `times` may be null. Nothing
// is kept if no path exists. Throws std::invalid_argument for a node number out of range.
Ordering order_graph(size_t n_nodes, size_t n_arcs, const int32_t* source, const int32_t* target,
                     const int32_t* label, const double* times, int32_t start, int32_t end);

}  // namespace rescore

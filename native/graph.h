// A read-only view of a lattice's arcs, and the two sweeps that most algorithms start from.
#pragma once

#include <cstddef>
#include <cstdint>
#include <limits>
#include <vector>

namespace rescore {

constexpr double kNever = -std::numeric_limits<double>::infinity();

// Arcs run upward and are sorted by source. Node 0 is the start, the last node is the end, and
// every node lies between them. The constructor throws std::invalid_argument otherwise.
struct Graph {
  Graph(size_t n_arcs, const int32_t* source, const int32_t* target);
  int32_t end() const { return n_nodes - 1; }

  int32_t n_arcs, n_nodes;
  const int32_t *source, *target;
  std::vector<int32_t> first;  // node n's arcs are first[n] up to first[n + 1]
};

// For each node, the best score from it to the end.
std::vector<double> best_to_end(const Graph& graph, const double* scores);

// For each node, the log of the summed exp(score) of all paths from the start to it.
std::vector<double> sum_from_start(const Graph& graph, const double* scores);

}  // namespace rescore

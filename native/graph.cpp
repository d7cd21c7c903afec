#include "graph.h"

#include <algorithm>
#include <cmath>
#include <stdexcept>

namespace rescore {

Graph::Graph(size_t n, const int32_t* source, const int32_t* target)
    : n_arcs(int32_t(n)), n_nodes(1), source(source), target(target) {
  // Faults are gathered without branches, so that the compiler can use vector instructions.
  bool sound = n < size_t(INT32_MAX) && (n == 0 || (source[0] == 0 && source[n - 1] < n_arcs));
  if (sound && n) {
    const int32_t end = source[n - 1] + 1;
    int32_t faults = 0;
    for (size_t a = 1; a < n; ++a) faults |= uint32_t(source[a]) - uint32_t(source[a - 1]) > 1;
    for (size_t a = 0; a < n; ++a) faults |= (source[a] >= target[a]) | (target[a] > end);
    sound = !faults;
  }
  if (!sound) throw std::invalid_argument("the lattice is not sorted and trimmed");
  if (n) n_nodes = source[n - 1] + 2;
  first.assign(n_nodes + 1, n_arcs);
  std::vector<char> entered(n_nodes, 0);
  for (int32_t a = n_arcs; a-- > 0;) first[source[a]] = a, entered[target[a]] = 1;
  if (std::count(entered.begin(), entered.end(), 0) != 1)
    throw std::invalid_argument("the lattice has a node that cannot be reached");
}

std::vector<double> best_to_end(const Graph& graph, const double* scores) {
  std::vector<double> best(graph.n_nodes, kNever);
  best[graph.end()] = 0;
  for (int32_t a = graph.n_arcs; a-- > 0;)
    best[graph.source[a]] = std::max(best[graph.source[a]], scores[a] + best[graph.target[a]]);
  return best;
}

std::vector<double> sum_from_start(const Graph& graph, const double* scores) {
  // Each node keeps its largest term and the sum relative to it: one exp an arc, one log a node.
  std::vector<double> total(graph.n_nodes, kNever), relative(graph.n_nodes, 0.0);
  total[0] = 0, relative[0] = 1;
  for (int32_t node = 0; node < graph.n_nodes; ++node) {
    total[node] += std::log(relative[node]);
    for (int32_t a = graph.first[node]; a < graph.first[node + 1]; ++a) {
      const int32_t to = graph.target[a];
      const double term = total[node] + scores[a];
      if (term > total[to]) {
        relative[to] = relative[to] * std::exp(total[to] - term) + 1;
        total[to] = term;
      } else if (term > kNever) {
        relative[to] += std::exp(term - total[to]);
      }
    }
  }
  return total;
}

}  // namespace rescore

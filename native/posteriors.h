// What follows from taking exp(score) as a path's probability, up to a factor.
#pragma once

#include "graph.h"

namespace rescore {

// Each arc's posterior. `log_total` receives the log of the sum over all paths.
std::vector<double> arc_posteriors(const Graph& graph, const double* scores, double& log_total);

// Expected counts of adjacent words, where -1 stands for the edge of the sentence. `word` is -1
// on arcs with none. Counts of at most `least` are left out, as are contributions of a hundredth
// of that.
struct Pairs {
  std::vector<int32_t> before, after;
  std::vector<double> count;
};
Pairs expected_pairs(const Graph& graph, const double* posteriors, const int32_t* word,
                     double least);

}  // namespace rescore

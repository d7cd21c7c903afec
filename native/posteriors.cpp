#include "posteriors.h"

#include <algorithm>
#include <cmath>
#include <map>

namespace rescore {

std::vector<double> arc_posteriors(const Graph& graph, const double* scores, double& log_total) {
  // A node's posterior is shared among the arcs into it as their forward sums are.
  const std::vector<double> forward = sum_from_start(graph, scores);
  std::vector<double> node(graph.n_nodes, 0.0), posteriors(graph.n_arcs, 0.0);
  node[graph.end()] = 1;
  for (int32_t a = graph.n_arcs; a-- > 0;) {
    const int32_t from = graph.source[a], to = graph.target[a];
    if (node[to] == 0) continue;
    posteriors[a] = node[to] * std::exp(forward[from] + scores[a] - forward[to]);
    node[from] += posteriors[a];
  }
  log_total = forward[graph.end()];
  return posteriors;
}

Pairs expected_pairs(const Graph& graph, const double* posteriors, const int32_t* word,
                     double least) {
  using Shares = std::vector<std::pair<int32_t, double>>;
  std::vector<Shares> last(graph.n_nodes);  // the posterior of reaching a node after each word
  std::map<std::pair<int32_t, int32_t>, double> counts;
  auto add = [](Shares& shares, int32_t key, double mass) {
    auto at = std::find_if(shares.begin(), shares.end(), [&](auto& s) { return s.first == key; });
    if (at == shares.end()) shares.emplace_back(key, mass);
    else at->second += mass;
  };
  last[0] = {{-1, 1.0}};
  for (int32_t node = 0; node < graph.end(); ++node) {
    double through = 0;
    for (int32_t a = graph.first[node]; a < graph.first[node + 1]; ++a) through += posteriors[a];
    for (int32_t a = graph.first[node]; a < graph.first[node + 1]; ++a) {
      if (!(posteriors[a] > least)) continue;
      if (word[a] >= 0) add(last[graph.target[a]], word[a], posteriors[a]);
      for (const auto& [before, mass] : last[node]) {
        const double share = mass * posteriors[a] / through;
        if (!(share > least)) continue;
        if (word[a] >= 0) counts[{before, word[a]}] += share;
        else add(last[graph.target[a]], before, share);
      }
    }
  }
  for (const auto& [before, mass] : last[graph.end()]) counts[{before, -1}] += mass;
  Pairs pairs;
  for (const auto& [key, count] : counts) {
    pairs.before.push_back(key.first);
    pairs.after.push_back(key.second);
    pairs.count.push_back(count);
  }
  return pairs;
}

}  // namespace rescore

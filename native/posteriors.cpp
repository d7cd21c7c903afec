#include "posteriors.h"

#include <algorithm>
#include <cmath>
#include <unordered_map>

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
  std::unordered_map<uint64_t, double> counts;
  const auto pair = [](int32_t a, int32_t b) { return uint64_t(a + 1) << 32 | uint32_t(b + 1); };
  auto add = [](Shares& shares, int32_t key, double mass) {
    auto at = std::find_if(shares.begin(), shares.end(), [&](auto& s) { return s.first == key; });
    if (at == shares.end()) shares.emplace_back(key, mass);
    else at->second += mass;
  };
  last[0] = {{-1, 1.0}};
  for (int32_t node = 0; node < graph.end(); ++node) {
    Shares here = std::move(last[node]);
    std::sort(here.begin(), here.end(), [](auto& a, auto& b) { return a.second > b.second; });
    double through = 0;
    for (int32_t a = graph.first[node]; a < graph.first[node + 1]; ++a) through += posteriors[a];
    for (int32_t a = graph.first[node]; a < graph.first[node + 1]; ++a) {
      if (!(posteriors[a] > least)) continue;
      if (word[a] >= 0) add(last[graph.target[a]], word[a], posteriors[a]);
      for (const auto& [before, mass] : here) {
        const double share = mass * posteriors[a] / through;
        if (!(share > least)) break;
        if (word[a] >= 0) counts[pair(before, word[a])] += share;
        else add(last[graph.target[a]], before, share);
      }
    }
  }
  for (const auto& [before, mass] : last[graph.end()]) counts[pair(before, -1)] += mass;
  Pairs pairs;
  std::vector<std::pair<uint64_t, double>> sorted(counts.begin(), counts.end());
  std::sort(sorted.begin(), sorted.end());
  for (const auto& [key, count] : sorted) {
    pairs.before.push_back(int32_t(key >> 32) - 1);
    pairs.after.push_back(int32_t(uint32_t(key)) - 1);
    pairs.count.push_back(count);
  }
  return pairs;
}

}  // namespace rescore

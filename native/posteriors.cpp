#include "posteriors.h"

#include <algorithm>
#include <cmath>
#include <tuple>

#include "scorer_states.h"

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
  const double negligible = least / 100;
  // The posterior of reaching a node after a word. Each node has a list of them, in no order.
  struct Share {
    double mass;
    int32_t word, next;
  };
  std::vector<Share> pool{{1.0, -1, -1}}, here;
  std::vector<int32_t> first(graph.n_nodes, -1);
  first[0] = 0;
  const auto add = [&](int32_t node, int32_t last, double mass) {
    int32_t at = first[node];
    while (at >= 0 && pool[at].word != last) at = pool[at].next;
    if (at >= 0) pool[at].mass += mass;
    else pool.push_back({mass, last, first[node]}), first[node] = int32_t(pool.size() - 1);
  };
  StateTuples numbers(2);
  std::vector<double> counts;
  const auto count = [&](int64_t before, int64_t after, double mass) {
    const int64_t pair[] = {before, after};
    const size_t number = numbers.number(pair);
    if (number == counts.size()) counts.push_back(0);
    counts[number] += mass;
  };
  for (int32_t node = 0; node < graph.end(); ++node) {
    here.clear();
    for (int32_t at = first[node]; at >= 0; at = pool[at].next) here.push_back(pool[at]);
    double through = 0;
    for (int32_t a = graph.first[node]; a < graph.first[node + 1]; ++a) through += posteriors[a];
    for (int32_t a = graph.first[node]; a < graph.first[node + 1]; ++a) {
      if (!(posteriors[a] > negligible)) continue;
      if (word[a] >= 0) add(graph.target[a], word[a], posteriors[a]);
      for (const Share& before : here) {
        const double share = before.mass * posteriors[a] / through;
        if (!(share > negligible)) continue;
        if (word[a] >= 0) count(before.word, word[a], share);
        else add(graph.target[a], before.word, share);
      }
    }
  }
  for (int32_t at = first[graph.end()]; at >= 0; at = pool[at].next)
    count(pool[at].word, -1, pool[at].mass);
  std::vector<std::tuple<int64_t, int64_t, double>> sorted;
  for (int32_t i = 0; i < int32_t(counts.size()); ++i)
    if (counts[i] > least) sorted.emplace_back(numbers[i][0], numbers[i][1], counts[i]);
  std::sort(sorted.begin(), sorted.end());
  Pairs pairs;
  for (const auto& [before, after, total] : sorted) {
    pairs.before.push_back(int32_t(before));
    pairs.after.push_back(int32_t(after));
    pairs.count.push_back(total);
  }
  return pairs;
}

}  // namespace rescore

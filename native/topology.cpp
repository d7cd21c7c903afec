#include "topology.h"

#include <algorithm>
#include <cmath>
#include <queue>
#include <stdexcept>

namespace rescore {
namespace {

// Arcs grouped by one of their ends.
struct Buckets {
  std::vector<int32_t> first, arcs;

  Buckets(size_t n_nodes, size_t n_arcs, const int32_t* node) : first(n_nodes + 1), arcs(n_arcs) {
    for (size_t a = 0; a < n_arcs; ++a) ++first[node[a] + 1];
    for (size_t n = 0; n < n_nodes; ++n) first[n + 1] += first[n];
    std::vector<int32_t> next(first.begin(), first.end() - 1);
    for (size_t a = 0; a < n_arcs; ++a) arcs[next[node[a]]++] = static_cast<int32_t>(a);
  }
};

std::vector<char> reach(const Buckets& buckets, const int32_t* far_end, int32_t from) {
  std::vector<char> seen(buckets.first.size() - 1);
  std::vector<int32_t> stack{from};
  seen[from] = 1;
  while (!stack.empty()) {
    const int32_t node = stack.back();
    stack.pop_back();
    for (int32_t i = buckets.first[node]; i < buckets.first[node + 1]; ++i) {
      const int32_t other = far_end[buckets.arcs[i]];
      if (!seen[other]) seen[other] = 1, stack.push_back(other);
    }
  }
  return seen;
}

// Every node left waiting has a waiting predecessor, so walking backward must come round.
int32_t find_cycle(const Buckets& in, const int32_t* source, const std::vector<int32_t>& waiting) {
  int32_t node = 0;
  while (waiting[node] == 0) ++node;
  std::vector<char> seen(waiting.size());
  for (;;) {
    seen[node] = 1;
    int32_t i = in.first[node];
    while (waiting[source[in.arcs[i]]] == 0) ++i;
    node = source[in.arcs[i]];
    if (seen[node]) return in.arcs[i];
  }
}

}  // namespace

Ordering order_graph(size_t n_nodes, size_t n_arcs, const int32_t* source, const int32_t* target,
                     const int32_t* label, const double* times, int32_t start, int32_t end) {
  const auto valid = [&](int32_t n) { return n >= 0 && static_cast<size_t>(n) < n_nodes; };
  if (!valid(start) || !valid(end) || !std::all_of(source, source + n_arcs, valid) ||
      !std::all_of(target, target + n_arcs, valid))
    throw std::invalid_argument("a node number is out of range");

  const Buckets out(n_nodes, n_arcs, source), in(n_nodes, n_arcs, target);
  std::vector<char> kept = reach(out, target, start);
  const std::vector<char> ends = reach(in, source, end);
  size_t n_kept = 0;
  for (size_t n = 0; n < n_nodes; ++n) n_kept += kept[n] = kept[n] && ends[n];
  Ordering result;
  if (n_kept == 0) return result;

  std::vector<int32_t> waiting(n_nodes), number(n_nodes, -1);
  for (size_t a = 0; a < n_arcs; ++a) waiting[target[a]] += kept[source[a]] && kept[target[a]];
  using Ready = std::pair<double, int32_t>;
  std::priority_queue<Ready, std::vector<Ready>, std::greater<>> ready;
  if (waiting[start] == 0) ready.emplace(0.0, start);
  while (!ready.empty()) {
    const auto [time, node] = ready.top();
    ready.pop();
    number[node] = static_cast<int32_t>(result.nodes.size());
    result.nodes.push_back(node);
    const size_t begin = result.arcs.size();
    for (int32_t i = out.first[node]; i < out.first[node + 1]; ++i) {
      const int32_t next = target[out.arcs[i]];
      if (!kept[next]) continue;
      result.arcs.push_back(out.arcs[i]);
      if (--waiting[next] == 0)
        ready.emplace(times && !std::isnan(times[next]) ? times[next] : time, next);
    }
    const auto by_label = [&](int32_t a, int32_t b) {
      return label[a] != label[b] ? label[a] < label[b] : a < b;
    };
    if (!std::is_sorted(result.arcs.begin() + begin, result.arcs.end(), by_label))
      std::sort(result.arcs.begin() + begin, result.arcs.end(), by_label);
  }
  if (result.nodes.size() < n_kept) return Ordering{{}, {}, {}, {}, find_cycle(in, source, waiting)};

  result.source.reserve(result.arcs.size());
  result.target.reserve(result.arcs.size());
  for (const int32_t a : result.arcs) {
    result.source.push_back(number[source[a]]);
    result.target.push_back(number[target[a]]);
  }
  return result;
}

}  // namespace rescore

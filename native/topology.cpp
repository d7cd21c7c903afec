#include "topology.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <queue>
#include <stdexcept>
#include <utility>

namespace rescore {
namespace {

// Arcs grouped by one of their ends.
struct Buckets {
  std::vector<int32_t> first, arcs;

  Buckets(size_t n_nodes, size_t n_arcs, const int32_t* node) : first(n_nodes + 1), arcs(n_arcs) {
    for (size_t a = 0; a < n_arcs; ++a) ++first[node[a] + 1];
    for (size_t n = 0; n < n_nodes; ++n) first[n + 1] += first[n];
    if (std::is_sorted(node, node + n_arcs)) {
      std::iota(arcs.begin(), arcs.end(), 0);
      return;
    }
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

// Kahn's algorithm over the kept nodes. `waiting` counts each one's incoming arcs, and stays above
// zero for the nodes on or after a cycle, which are left out.
Ordering sort_nodes(const Buckets& out, const int32_t* target, const int32_t* label,
                    const double* times, int32_t start, const std::vector<char>& kept,
                    std::vector<int32_t>& waiting) {
  Ordering result;
  result.nodes.reserve(kept.size());
  for (auto* column : {&result.arcs, &result.source, &result.target}) column->resize(out.arcs.size());
  std::vector<int32_t> number(kept.size(), -1);
  using Ready = std::pair<double, int32_t>;
  std::priority_queue<Ready, std::vector<Ready>, std::greater<>> ready;
  if (waiting[start] == 0) ready.emplace(0.0, start);
  int32_t* const arcs = result.arcs.data();
  size_t n = 0;
  while (!ready.empty()) {
    const auto [time, node] = ready.top();
    ready.pop();
    const int32_t from = number[node] = static_cast<int32_t>(result.nodes.size());
    result.nodes.push_back(node);
    const size_t begin = n;
    bool in_order = true;
    for (int32_t i = out.first[node], stop = out.first[node + 1], last = INT32_MIN; i < stop; ++i) {
      const int32_t arc = out.arcs[i], next = target[arc];
      if (!kept[next]) continue;
      in_order &= std::exchange(last, label[arc]) <= label[arc];
      result.source[n] = from, arcs[n++] = arc;
      if (--waiting[next] == 0)
        ready.emplace(times && !std::isnan(times[next]) ? times[next] : time, next);
    }
    if (!in_order)
      std::sort(arcs + begin, arcs + n, [&](int32_t a, int32_t b) {
        return label[a] != label[b] ? label[a] < label[b] : a < b;
      });
  }
  for (auto* column : {&result.arcs, &result.source, &result.target}) column->resize(n);
  for (size_t a = 0; a < n; ++a) result.target[a] = number[target[arcs[a]]];
  return result;
}

}  // namespace

Ordering order_graph(size_t n_nodes, size_t n_arcs, const int32_t* source, const int32_t* target,
                     const int32_t* label, const double* times, int32_t start, int32_t end) {
  uint32_t highest = std::max<uint32_t>(start, end);  // a negative number counts as a huge one
  for (size_t a = 0; a < n_arcs; ++a)
    highest = std::max(highest, std::max<uint32_t>(source[a], target[a]));
  if (highest >= n_nodes || highest >= INT32_MAX)
    throw std::invalid_argument("a node number is out of range");

  const Buckets out(n_nodes, n_arcs, source);
  std::vector<int32_t> waiting(n_nodes);
  for (size_t a = 0; a < n_arcs; ++a) ++waiting[target[a]];
  std::vector<char> kept(n_nodes, 1);
  const auto sorted = [&] { return sort_nodes(out, target, label, times, start, kept, waiting); };

  // Most graphs need no trimming: they have no cycle, no other first node and no other last one.
  bool trimmed = true;
  for (int32_t n = 0; n < int32_t(n_nodes); ++n)
    trimmed &= (waiting[n] > 0) == (n != start) && (out.first[n + 1] > out.first[n]) == (n != end);
  if (trimmed)
    if (Ordering result = sorted(); result.nodes.size() == n_nodes) return result;

  const Buckets in(n_nodes, n_arcs, target);
  kept = reach(out, target, start);
  const std::vector<char> ends = reach(in, source, end);
  size_t n_kept = 0;
  for (size_t n = 0; n < n_nodes; ++n) n_kept += kept[n] = kept[n] && ends[n];
  if (n_kept == 0) return {};
  waiting.assign(n_nodes, 0);
  for (size_t a = 0; a < n_arcs; ++a) waiting[target[a]] += kept[source[a]] && kept[target[a]];
  if (Ordering result = sorted(); result.nodes.size() == n_kept) return result;
  return Ordering{{}, {}, {}, {}, find_cycle(in, source, waiting)};
}

}  // namespace rescore

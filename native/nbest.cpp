// A* search over pairs of a node and a word prefix. Scores are recast as losses against the best
// way on, which makes the heuristic exact: only pairs as good as the nth answer are visited. A
// node's best arc loses exactly nothing, so the search dives to the end however many paths tie.
#include <deque>
#include <numeric>
#include <queue>
#include <tuple>

#include "paths.h"

namespace rescore {
namespace {

// Numbers distinct pairs from 1, in the order in which they are first seen.
class PairIndex {
 public:
  // The pair's number, and whether it is new.
  std::pair<int32_t, bool> add(int32_t a, int32_t b) {
    if (2 * pairs_.size() >= slots_.size()) {
      slots_.assign(std::max(2 * slots_.size(), size_t{1024}), 0);
      for (size_t i = 0; i < pairs_.size(); ++i) slot(pairs_[i]) = int32_t(i + 1);
    }
    const uint64_t pair = uint64_t(a) << 32 | uint32_t(b);
    int32_t& number = slot(pair);
    if (number) return {number, false};
    pairs_.push_back(pair);
    return {number = int32_t(pairs_.size()), true};
  }

 private:
  int32_t& slot(uint64_t pair) {
    const size_t mask = slots_.size() - 1;
    size_t i = ((pair ^ pair >> 29) * 0x9e3779b97f4a7c15 >> 32) & mask;
    while (slots_[i] && pairs_[slots_[i] - 1] != pair) i = (i + 1) & mask;
    return slots_[i];
  }

  std::vector<uint64_t> pairs_;
  std::vector<int32_t> slots_;
};

class PathSearch {
 public:
  PathSearch(const Graph& graph, const double* scores, const int32_t* word)
      : graph_(graph),
        scores_(scores),
        word_(word),
        rest_(best_to_end(graph, scores)),
        best_(graph.n_nodes, -1) {
    for (int32_t a = graph.n_arcs; a-- > 0;) {
      int32_t& best = best_[graph.source[a]];
      if (!(loss(a) > 0) && (best < 0 || !spells_before(best, a))) best = a;
    }
  }

  Path best_path() const {
    Path path;
    for (int32_t a = best_[0]; a >= 0; a = best_[graph_.target[a]]) path.push_back(a);
    return path;
  }

  BestPaths run(size_t n, size_t max_bytes) {
    std::vector<Path> paths;
    order_.resize(graph_.n_arcs);
    std::vector<size_t> visits(graph_.n_nodes, 0);
    PairIndex prefixes, visited;
    size_t bytes = 0;
    sort_arcs(0);
    states_.push_back({0, -1, -1, 0});
    queue_.push({0, 0, 0});
    while (paths.size() < n && !queue_.empty()) {
      if (bytes > max_bytes && !paths.empty()) return {std::move(paths), false};
      const Move move = queue_.top();
      queue_.pop();
      const State from = states_[move.state];
      const int32_t arc = order_[move.rank], node = graph_.target[arc];
      if (move.rank + 1 < graph_.first[graph_.source[arc] + 1])
        queue_.push({from.loss + loss(order_[move.rank + 1]), move.state, move.rank + 1});
      // n better prefixes, each with the same ending, would be n better sentences.
      if (visits[node] == n) continue;
      const int32_t prefix =
          word_[arc] < 0 ? from.prefix : prefixes.add(from.prefix, word_[arc]).first;
      if (!visited.add(prefix, node).second) continue;
      states_.push_back({move.loss, move.state, arc, prefix});
      bytes += kStateBytes;
      if (node == graph_.end()) {
        paths.push_back(trace());
        bytes += kSentenceBytes + kArcBytes * paths.back().size();
        continue;
      }
      if (visits[node]++ == 0) sort_arcs(node);
      queue_.push({move.loss, int32_t(states_.size()) - 1, graph_.first[node]});
    }
    return {std::move(paths), true};
  }

 private:
  // About what each takes, here and as the Python objects that are made of a path.
  static constexpr size_t kStateBytes = 80, kSentenceBytes = 600, kArcBytes = 12;
  static constexpr int kTieDepth = 32;

  struct State {  // the best way to a node along one word prefix
    double loss;
    int32_t back, arc, prefix;
  };
  struct Move {  // along the arc order_[rank]; least loss first, then from the newest state
    double loss;
    int32_t state, rank;
    bool operator<(const Move& o) const { return std::tie(o.loss, state) < std::tie(loss, o.state); }
  };

  double loss(int32_t a) const {
    const double lost = rest_[graph_.source[a]] - (scores_[a] + rest_[graph_.target[a]]);
    return lost > 0 ? lost : 0;
  }

  // Paths that tie go by their next words, so that the choice does not hang on the nodes' order.
  bool spells_before(int32_t a, int32_t b) const {
    for (int step = 0; step < kTieDepth && a != b; ++step) {
      const bool a_is_null = a >= 0 && word_[a] < 0, b_is_null = b >= 0 && word_[b] < 0;
      if (!a_is_null && !b_is_null) {
        if (a < 0 || b < 0) return a < 0;
        if (word_[a] != word_[b]) return word_[a] < word_[b];
      }
      if (a_is_null || !b_is_null) a = best_[graph_.target[a]];
      if (b_is_null || !a_is_null) b = best_[graph_.target[b]];
    }
    return false;
  }

  void sort_arcs(int32_t node) {
    const auto begin = order_.begin() + graph_.first[node];
    const auto end = order_.begin() + graph_.first[node + 1];
    const auto key = [&](int32_t a) { return std::tuple(a != best_[node], loss(a), a); };
    std::iota(begin, end, graph_.first[node]);
    std::sort(begin, end, [&](int32_t a, int32_t b) { return key(a) < key(b); });
  }

  Path trace() const {
    Path path;
    for (State s = states_.back(); s.back >= 0; s = states_[s.back]) path.push_back(s.arc);
    return Path(path.rbegin(), path.rend());
  }

  const Graph& graph_;
  const double* scores_;
  const int32_t* word_;
  std::vector<double> rest_;
  std::vector<int32_t> best_;   // each node's best arc, and -1 for the end
  std::vector<int32_t> order_;  // each visited node's arcs, best first
  std::deque<State> states_;
  std::priority_queue<Move> queue_;
};

}  // namespace

BestPaths best_paths(const Graph& graph, const double* scores, const int32_t* word, size_t n,
                     size_t max_bytes) {
  PathSearch search(graph, scores, word);
  if (n == 0) return {{}, true};
  if (n == 1 || graph.n_arcs == 0) return {{search.best_path()}, true};
  return search.run(n, max_bytes);
}

}  // namespace rescore

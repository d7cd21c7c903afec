#include <algorithm>
#include <queue>
#include <tuple>

#include "paths.h"

namespace rescore {
namespace {

// Scores are recast as losses against the best continuation. A node's best arc then loses
// exactly nothing, so the search dives straight to the end however many paths tie.
class Determiniser {
 public:
  Determiniser(const Graph& graph, const double* scores, const int32_t* word)
      : graph_(graph), word_(word), loss_(graph.n_arcs), latest_(graph.n_nodes, -1) {
    const std::vector<double> rest = best_to_end(graph, scores);
    for (int32_t a = 0; a < graph.n_arcs; ++a)
      loss_[a] = rest[graph.source[a]] - (scores[a] + rest[graph.target[a]]);
  }

  std::vector<Path> run(size_t n) {
    std::vector<Path> paths;
    offer(0, {0, 0, -1, -1});
    expand(0);
    while (paths.size() < n && !queue_.empty()) {
      const Branch branch = queue_.top();
      queue_.pop();
      if (branch.word < 0) {
        paths.push_back(trace(branch.begin));
        continue;
      }
      const int32_t begin = int32_t(items_.size());
      for (int32_t i = branch.begin; i < branch.end; ++i) follow(i, branch.word, begin);
      expand(begin);
    }
    return paths;
  }

 private:
  struct Item {  // the best way to a node along one word prefix
    double loss;
    int32_t node, back, arc;
  };
  struct Branch {  // a prefix's items and a word to add; or, with no word, one finished item
    double loss;
    size_t serial;
    int32_t begin, end, word;
    bool operator<(const Branch& o) const {
      return std::tie(o.loss, serial) < std::tie(loss, o.serial);
    }
  };

  void offer(int32_t begin, const Item& item) {
    int32_t& at = latest_[item.node];
    if (at < begin) {
      at = int32_t(items_.size());
      items_.push_back(item);
      pending_.push(item.node);
    } else if (item.loss < items_[at].loss) {
      items_[at] = item;
    }
  }

  void follow(int32_t i, int32_t word, int32_t begin) {
    const Item item = items_[i];
    for (int32_t a = graph_.first[item.node]; a < graph_.first[item.node + 1]; ++a)
      if (word_[a] == word) offer(begin, {item.loss + loss_[a], graph_.target[a], i, a});
  }

  // Closes the newest prefix over arcs with no word, and queues each way to go on from it.
  void expand(int32_t begin) {
    onward_.clear();
    while (!pending_.empty()) {
      const int32_t node = pending_.top(), i = latest_[node];
      pending_.pop();
      follow(i, -1, begin);
      for (int32_t a = graph_.first[node]; a < graph_.first[node + 1]; ++a)
        if (word_[a] >= 0) onward_.emplace_back(word_[a], items_[i].loss + loss_[a]);
    }
    std::sort(onward_.begin(), onward_.end());
    for (size_t k = onward_.size(); k-- > 0;)
      if (k == 0 || onward_[k].first != onward_[k - 1].first)
        queue_.push({onward_[k].second, serial_++, begin, int32_t(items_.size()), onward_[k].first});
    if (const int32_t i = latest_[graph_.end()]; i >= begin)
      queue_.push({items_[i].loss, serial_++, i, i, -1});
  }

  Path trace(int32_t i) const {
    Path path;
    for (; items_[i].back >= 0; i = items_[i].back) path.push_back(items_[i].arc);
    std::reverse(path.begin(), path.end());
    return path;
  }

  const Graph& graph_;
  const int32_t* word_;
  std::vector<double> loss_;
  std::vector<int32_t> latest_;  // for each node, its newest item
  std::vector<Item> items_;
  std::priority_queue<Branch> queue_;  // least loss first, then newest first
  size_t serial_ = 0;
  std::priority_queue<int32_t, std::vector<int32_t>, std::greater<>> pending_;
  std::vector<std::pair<int32_t, double>> onward_;
};

}  // namespace

std::vector<Path> best_paths(const Graph& graph, const double* scores, const int32_t* word,
                             size_t n) {
  return Determiniser(graph, scores, word).run(n);
}

}  // namespace rescore

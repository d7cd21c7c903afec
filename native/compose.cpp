#include "compose.h"

#include <algorithm>
#include <cmath>
#include <queue>
#include <stdexcept>

namespace rescore {
namespace {

// Sums taken in different orders differ in their last digits; a beam must not cut on that.
double slack(double score) { return 1e-9 * (1 + std::fabs(score)); }

// The nodes of the expanded lattice: a node of the original with one state of each scorer.
class Histories {
 public:
  struct Entry {
    double score;     // the best way here
    int32_t node;
    int32_t sibling;  // the previous entry of the same node, or -1
  };

  Histories(int32_t n_nodes, size_t width) : latest(n_nodes, -1), width_(width), slots_(1024, -1) {}

  const int64_t* states(int32_t id) const { return states_.data() + id * width_; }

  int32_t find_or_add(int32_t node, const int64_t* key) {
    int32_t& slot = find(node, key);
    if (slot >= 0) return slot;
    const int32_t id = slot = int32_t(entries.size());
    entries.push_back({kNever, node, latest[node]});
    latest[node] = id;
    states_.insert(states_.end(), key, key + width_);
    if (entries.size() * 2 > slots_.size()) {
      slots_.assign(slots_.size() * 4, -1);
      for (int32_t i = 0; i <= id; ++i) find(entries[i].node, states(i)) = i;
    }
    return id;
  }

  std::vector<Entry> entries;
  std::vector<int32_t> latest;  // for each node

 private:
  int32_t& find(int32_t node, const int64_t* key) {
    uint64_t hash = uint64_t(node) * 0x9E3779B97F4A7C15u;
    for (size_t k = 0; k < width_; ++k)
      hash = (hash ^ (hash >> 29) ^ uint64_t(key[k])) * 0xBF58476D1CE4E5B9u;
    for (size_t at = hash ^ (hash >> 32);; ++at) {
      int32_t& slot = slots_[at & (slots_.size() - 1)];
      if (slot < 0) return slot;
      bool same = entries[slot].node == node;
      for (size_t k = 0; same && k < width_; ++k) same = states(slot)[k] == key[k];
      if (same) return slot;
    }
  }

  size_t width_;
  std::vector<int64_t> states_;
  std::vector<int32_t> slots_;
};

class Composer {
 public:
  Composer(const Graph& graph, const Composition& task)
      : graph_(graph),
        task_(task),
        width_(task.scorers.size()),
        columns_(task.weights.size()),
        ahead_(best_to_end(graph, task.guess)),
        promise_(graph.n_nodes, kNever),
        histories_(graph.n_nodes, width_) {}

  Expansion run() {
    for (Scorer* scorer : task_.scorers) next_.push_back(scorer->start());
    reach(0, next_.data(), 0);
    for (int32_t node = 0; node < graph_.end();) {
      while (!front_.empty() && front_.top().second < node) front_.pop();
      if (front_.empty()) throw std::invalid_argument("no path has a finite score");
      const double best = front_.top().first, floor = best - task_.beam - slack(best);
      // One batch is a run of nodes none of which leads to another, so all are ready.
      const size_t begin = steps_.size();
      for (int32_t stop = graph_.end(); node < stop; ++node) {
        if (promise_[node] >= floor && !gather(node, floor, stop)) return {};
      }
      score(begin);
      settle(begin);
    }
    if (histories_.latest[graph_.end()] < 0)
      throw std::invalid_argument("no path has a finite score");
    return emit();
  }

 private:
  struct Step {
    int32_t from, to, arc;
  };

  int32_t reach(int32_t node, const int64_t* states, double score) {
    const int32_t id = histories_.find_or_add(node, states);
    if (score > histories_.entries[id].score) {
      histories_.entries[id].score = score;
      if (score + ahead_[node] > promise_[node])
        front_.emplace(promise_[node] = score + ahead_[node], node);
    }
    return id;
  }

  // Lists the steps worth taking from a node, and lowers `stop` to the nearest node they reach.
  bool gather(int32_t node, double floor, int32_t& stop) {
    const auto& entries = histories_.entries;
    open_.clear();
    for (int32_t id = histories_.latest[node]; id >= 0; id = entries[id].sibling)
      if (entries[id].score + ahead_[node] >= floor) open_.push_back(id);
    if (open_.size() > task_.max_states) {
      std::stable_sort(open_.begin(), open_.end(),
                       [&](int32_t a, int32_t b) { return entries[a].score > entries[b].score; });
      open_.resize(task_.max_states);
    }
    for (const int32_t id : open_) {
      const double needed = floor - entries[id].score;
      for (int32_t a = graph_.first[node]; a < graph_.first[node + 1]; ++a) {
        if (task_.guess[a] + ahead_[graph_.target[a]] < needed) continue;
        steps_.push_back({id, -1, a});
        stop = std::min(stop, graph_.target[a]);
      }
      if (steps_.size() > task_.max_arcs) return false;
    }
    return true;
  }

  // Asks each scorer about the batch, and fills next_ and the batch's rows of scores_.
  void score(size_t begin) {
    const size_t n = steps_.size() - begin;
    const Step* steps = steps_.data() + begin;
    scores_.resize(steps_.size() * columns_);
    next_.resize(n * width_);
    words_.clear(), arcs_.clear(), endings_.clear();
    for (size_t i = 0; i < n; ++i) {
      std::copy_n(histories_.states(steps[i].from), width_, next_.data() + i * width_);
      if (task_.is_word[steps[i].arc]) words_.push_back(i), arcs_.push_back(steps[i].arc);
      if (graph_.target[steps[i].arc] == graph_.end()) endings_.push_back(i);
    }
    double* rows = scores_.data() + begin * columns_;
    for (size_t k = 0; k < width_; ++k) {
      Scorer& scorer = *task_.scorers[k];
      const size_t own = scorer.columns();
      auto ask = [&](const std::vector<size_t>& which, auto call) {
        if (which.empty()) return;
        in_.resize(which.size()), out_.resize(which.size()), given_.resize(which.size() * own);
        for (size_t j = 0; j < which.size(); ++j) in_[j] = next_[which[j] * width_ + k];
        call(which.size());
        for (size_t j = 0; j < which.size(); ++j) {
          next_[which[j] * width_ + k] = out_[j];
          for (size_t c = 0; c < own; ++c) rows[which[j] * columns_ + c] += given_[j * own + c];
        }
      };
      ask(words_, [&](size_t m) {
        scorer.advance(m, in_.data(), arcs_.data(), out_.data(), given_.data());
      });
      ask(endings_, [&](size_t m) {
        scorer.finish(m, in_.data(), given_.data());
        std::fill(out_.begin(), out_.end(), 0);  // all histories meet in one end node
      });
      rows += own;
    }
  }

  double weighted(size_t step) const {
    double total = task_.fixed[steps_[step].arc];
    for (size_t c = 0; c < columns_; ++c) total += task_.weights[c] * scores_[step * columns_ + c];
    return total;
  }

  void settle(size_t begin) {
    for (size_t s = begin; s < steps_.size(); ++s) {
      Step& step = steps_[s];
      step.to = reach(graph_.target[step.arc], next_.data() + (s - begin) * width_,
                      histories_.entries[step.from].score + weighted(s));
    }
  }

  Expansion emit() {
    const auto& entries = histories_.entries;
    const int32_t last = histories_.latest[graph_.end()];
    const double best = entries[last].score, floor = best - task_.keep - slack(best);
    if (!std::isfinite(best)) throw std::invalid_argument("no path has a finite score");
    // `rest` is the best way to the end along kept steps, and kNever where there is none.
    std::vector<double> rest(entries.size(), kNever);
    std::vector<size_t> kept;
    rest[last] = 0;
    for (size_t s = steps_.size(); s-- > 0;) {
      const Step& step = steps_[s];
      if (rest[step.to] == kNever) continue;
      const double onward = weighted(s) + rest[step.to];
      if (!(entries[step.from].score + onward >= floor) || onward == kNever) continue;
      rest[step.from] = std::max(rest[step.from], onward);
      kept.push_back(s);
    }
    // Rounding at the edge of the beam can keep a step and drop the one before it.
    constexpr int32_t kUnreached = -2, kReached = -1;
    std::vector<int32_t> number(entries.size(), kUnreached);
    number[0] = kReached;
    int32_t n_nodes = 0;
    Expansion out;
    for (auto s = kept.rbegin(); s != kept.rend(); ++s) {
      const Step& step = steps_[*s];
      if (number[step.from] == kUnreached) continue;
      if (number[step.from] == kReached) number[step.from] = n_nodes++;
      number[step.to] = kReached;
      out.arc.push_back(step.arc);
      out.source.push_back(number[step.from]);
      out.target.push_back(step.to);
      const double* row = scores_.data() + *s * columns_;
      out.scores.insert(out.scores.end(), row, row + columns_);
    }
    number[last] = n_nodes;
    for (int32_t& target : out.target) target = number[target];
    out.finished = true;
    return out;
  }

  const Graph& graph_;
  const Composition& task_;
  const size_t width_, columns_;
  const std::vector<double> ahead_;  // for each node, the guess at the rest
  std::vector<double> promise_;      // for each node, that of its best history
  std::priority_queue<std::pair<double, int32_t>> front_;  // promises, with their nodes
  Histories histories_;
  std::vector<Step> steps_;  // those from one history are adjacent
  std::vector<double> scores_;
  // Scratch space for one batch.
  std::vector<int32_t> open_, arcs_;
  std::vector<size_t> words_, endings_;
  std::vector<int64_t> next_, in_, out_;
  std::vector<double> given_;
};

}  // namespace

Expansion compose(const Graph& graph, const Composition& task) {
  return Composer(graph, task).run();
}

}  // namespace rescore

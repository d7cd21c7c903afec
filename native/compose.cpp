#include "compose.h"

#include <algorithm>
#include <cmath>
#include <queue>
#include <stdexcept>

#include "histories.h"

namespace rescore {
namespace {

// Sums taken in different orders differ in their last digits; a beam must not cut on that.
double slack(double score) { return 1e-9 * (1 + std::fabs(score)); }

class Composer {
 public:
  Composer(const Graph& graph, const Composition& task)
      : graph_(graph),
        task_(task),
        width_(task.scorers.size()),
        columns_(task.weights.size()),
        ahead_(best_to_end(graph, task.guess)),
        promise_(graph.n_nodes, kNever),
        histories_(graph.n_nodes, width_),
        rivals_(graph.n_arcs, width_) {
    bundle();
  }

  Expansion run() {
    for (Scorer* scorer : task_.scorers) next_.push_back(scorer->start());
    reach(0, next_.data(), 0);
    for (int32_t node = 0; node < graph_.end();) {
      const double floor = below(best_from(node));
      // One batch is a run of nodes none of which leads to another, so all are ready.
      moves_.clear();
      for (int32_t stop = graph_.end(); node < stop; ++node)
        if (promise_[node] >= floor && !gather(node, floor, stop)) return {};
      score();
      if (!settle(best_from(node))) return {};
    }
    if (histories_.latest[graph_.end()] < 0)
      throw std::invalid_argument("no path has a finite score");
    return emit();
  }

 private:
  // Arcs from one node that every scorer treats alike, so that one question serves them all.
  struct Bundle {
    int32_t begin, end, nearest;  // its arcs, and the lowest of their targets
    double fixed, guess;          // the best of these among its arcs, with the rest of the way
  };
  struct Move {  // a history and a bundle
    int32_t from, bundle, rival;
    double score;
  };
  struct Step {  // an arc of the expanded lattice
    int32_t from, to, arc;
  };

  void bundle() {
    first_bundle_.assign(graph_.n_nodes, 0);
    for (int32_t a = 0; a < graph_.n_arcs; ++a) {
      const int32_t from = graph_.source[a], to = graph_.target[a];
      if (a == graph_.first[from] || task_.kind[a] != task_.kind[a - 1] || to == graph_.end() ||
          graph_.target[a - 1] == graph_.end())
        bundles_.push_back({a, a, to, kNever, kNever});
      Bundle& b = bundles_.back();
      b = {b.begin, a + 1, std::min(b.nearest, to), std::max(b.fixed, task_.fixed[a] + ahead_[to]),
           std::max(b.guess, task_.guess[a] + ahead_[to])};
      first_bundle_[from + 1] = int32_t(bundles_.size());
    }
  }

  double below(double best) const { return best - task_.beam - slack(best); }

  // The best promise among the nodes from this one on.
  double best_from(int32_t node) {
    while (!front_.empty() && front_.top().second < node) front_.pop();
    return front_.empty() ? kNever : front_.top().first;
  }

  int32_t reach(int32_t node, const int64_t* states, double score) {
    const int32_t id = histories_.find_or_add(node, states);
    if (score > histories_.entries[id].score) {
      histories_.entries[id].score = score;
      if (score + ahead_[node] > promise_[node])
        front_.emplace(promise_[node] = score + ahead_[node], node);
    }
    return id;
  }

  // Lists the moves worth making from a node, and lowers `stop` to the nearest node they reach.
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
      for (int32_t b = first_bundle_[node]; b < first_bundle_[node + 1]; ++b) {
        if (entries[id].score + bundles_[b].guess < floor) continue;
        moves_.push_back({id, b, -1, entries[id].score});
        stop = std::min(stop, bundles_[b].nearest);
      }
      if (steps_.size() + moves_.size() > task_.max_arcs) return false;
    }
    return true;
  }

  // Asks each scorer about the batch, and fills a row of next_ and of rows_ for each move.
  void score() {
    const size_t n = moves_.size();
    rows_.assign(n * columns_, 0.0);
    next_.resize(n * width_);
    words_.clear(), arcs_.clear(), endings_.clear();
    for (size_t i = 0; i < n; ++i) {
      const int32_t arc = bundles_[moves_[i].bundle].begin;
      for (size_t k = 0; k < width_; ++k)
        next_[i * width_ + k] = histories_.states(moves_[i].from)[k];
      if (task_.is_word[arc]) words_.push_back(i), arcs_.push_back(arc);
      if (graph_.target[arc] == graph_.end()) endings_.push_back(i);
    }
    double* rows = rows_.data();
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

  double weighted(const double* row) const {
    double total = 0;
    for (size_t c = 0; c < columns_; ++c) total += task_.weights[c] * row[c];
    return total;
  }

  // Whatever is further than `keep` behind another way to the same state is never returned.
  bool outdone(double score, double best) const { return score < best - task_.keep - slack(best); }

  // Turns the batch's moves into steps, pruning again now that their true scores are known.
  bool settle(double best) {
    for (size_t i = 0; i < moves_.size(); ++i) {
      Move& move = moves_[i];
      const Bundle& bundle = bundles_[move.bundle];
      move.score += weighted(rows_.data() + i * columns_);
      best = std::max(best, move.score + bundle.fixed);
      if (bundle.end - bundle.begin == 1 || move.score + bundle.fixed < below(best)) continue;
      move.rival = rivals_.find_or_add(bundle.begin, next_.data() + i * width_);
      double& leader = rivals_.entries[move.rival].score;
      leader = std::max(leader, move.score);
    }
    const double floor = below(best);
    for (size_t i = 0; i < moves_.size(); ++i) {
      const Move& move = moves_[i];
      const Bundle& bundle = bundles_[move.bundle];
      if (move.score + bundle.fixed < floor) continue;
      if (move.rival >= 0 && outdone(move.score, rivals_.entries[move.rival].score)) continue;
      for (int32_t a = bundle.begin; a < bundle.end; ++a) {
        const double score = move.score + task_.fixed[a];
        if (score + ahead_[graph_.target[a]] < floor) continue;
        const int32_t to = reach(graph_.target[a], next_.data() + i * width_, score);
        if (outdone(score, histories_.entries[to].score)) continue;
        steps_.push_back({move.from, to, a});
        for (size_t c = 0; c < columns_; ++c) scores_.push_back(rows_[i * columns_ + c]);
      }
      if (steps_.size() > task_.max_arcs) return false;
    }
    return true;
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
      const double onward =
          task_.fixed[step.arc] + weighted(scores_.data() + s * columns_) + rest[step.to];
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
  std::vector<Bundle> bundles_;
  std::vector<int32_t> first_bundle_;  // for each node
  Histories histories_;                // the nodes of the expanded lattice
  Histories rivals_;                   // the states after each bundle, by its first arc
  std::vector<Step> steps_;  // those from one history are adjacent
  std::vector<double> scores_;
  // Scratch space for one batch.
  std::vector<Move> moves_;
  std::vector<int32_t> open_, arcs_;
  std::vector<size_t> words_, endings_;
  std::vector<int64_t> next_, in_, out_;
  std::vector<double> rows_, given_;
};

}  // namespace

Expansion compose(const Graph& graph, const Composition& task) {
  return Composer(graph, task).run();
}

}  // namespace rescore

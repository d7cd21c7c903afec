#include "compose.h"

#include <algorithm>
#include <cmath>
#include <queue>
#include <stdexcept>

#include "histories.h"
#include "scorer_batch.h"

namespace rescore {
namespace {

// Sums taken in different orders differ in their last digits; a beam must not cut on that.
double slack(double score) { return 1e-9 * (1 + std::fabs(score)); }

class Composer {
 public:
  Composer(const Graph& graph, const Composition& task)
      : graph_(graph),
        task_(task),
        moves_(graph, task),
        estimate_(graph.n_nodes, kNever),
        histories_(graph.n_nodes, moves_.width),
        recombined_(int32_t(moves_.bundles.size()), moves_.width) {
    const std::vector<double> guess = scout(graph, task, moves_);
    ahead_ = best_to_end(graph, guess.data());
    for (const Bundle& bundle : moves_.bundles) {
      Heuristic& best = heuristics_.emplace_back();
      for (int32_t a = bundle.begin; a < bundle.end; ++a) {
        best.fixed = std::max(best.fixed, task.fixed[a] + ahead_[graph.target[a]]);
        best.guess = std::max(best.guess, guess[a] + ahead_[graph.target[a]]);
      }
    }
  }

  Expansion run() {
    reach(0, moves_.start.data(), 0);
    for (int32_t node = 0; node < graph_.end();) {
      const double floor = below(best_from(node));
      // One batch is a run of nodes none of which leads to another, so all are ready.
      moves_.batch.clear();
      for (int32_t stop = graph_.end(); node < stop; ++node)
        if (estimate_[node] >= floor && !gather(node, floor, stop)) return {};
      moves_.ask(histories_.states(0));
      if (!settle(best_from(node))) return {};
    }
    if (histories_.latest[graph_.end()] < 0)
      throw std::invalid_argument("no path has a finite score");
    return emit();
  }

 private:
  struct Heuristic {  // the best way to the end through a bundle, without and with its scorers
    double fixed = kNever, guess = kNever;
  };
  struct Step {  // an arc of the expanded lattice
    int32_t from, to, arc;
  };

  double below(double best) const { return best - task_.beam - slack(best); }

  // Whatever is a lattice beam behind another way to the same state is never returned.
  bool outdone(double score, double best) const { return score < best - task_.lattice_beam - slack(best); }

  // The best estimate among the nodes from this one on.
  double best_from(int32_t node) {
    while (!front_.empty() && front_.top().second < node) front_.pop();
    return front_.empty() ? kNever : front_.top().first;
  }

  int32_t reach(int32_t node, const int64_t* states, double score) {
    const int32_t id = histories_.find_or_add(node, states);
    if (score > histories_.entries[id].score) {
      histories_.entries[id].score = score;
      if (score + ahead_[node] > estimate_[node])
        front_.emplace(estimate_[node] = score + ahead_[node], node);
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
      for (int32_t b = moves_.first_bundle[node]; b < moves_.first_bundle[node + 1]; ++b) {
        if (entries[id].score + heuristics_[b].guess < floor) continue;
        moves_.batch.push_back({id, b, entries[id].score});
        stop = std::min(stop, moves_.bundles[b].nearest);
      }
      if (steps_.size() + moves_.batch.size() > task_.max_arcs) return false;
    }
    return true;
  }

  // Turns the batch's moves into steps, pruning again now that their true scores are known.
  bool settle(double best) {
    const std::vector<Move>& batch = moves_.batch;
    for (const Move& move : batch) best = std::max(best, move.score + heuristics_[move.bundle].fixed);
    const double floor = below(best);
    // Moves that end in one state compete before they fan out over their bundle's arcs.
    recombination_.assign(batch.size(), -1);
    for (size_t i = 0; i < batch.size(); ++i) {
      const auto [from, b, score] = batch[i];
      const Bundle& bundle = moves_.bundles[b];
      if (bundle.end - bundle.begin == 1 || score + heuristics_[b].fixed < floor) continue;
      recombination_[i] = recombined_.find_or_add(b, moves_.next(i));
      double& leader = recombined_.entries[recombination_[i]].score;
      leader = std::max(leader, score);
    }
    for (size_t i = 0; i < batch.size(); ++i) {
      const auto [from, b, before] = batch[i];
      if (before + heuristics_[b].fixed < floor) continue;
      if (recombination_[i] >= 0 && outdone(before, recombined_.entries[recombination_[i]].score)) continue;
      for (int32_t a = moves_.bundles[b].begin; a < moves_.bundles[b].end; ++a) {
        const double score = before + task_.fixed[a];
        if (score + ahead_[graph_.target[a]] < floor) continue;
        const int32_t to = reach(graph_.target[a], moves_.next(i), score);
        if (outdone(score, histories_.entries[to].score)) continue;
        steps_.push_back({from, to, a});
        for (size_t c = 0; c < moves_.columns; ++c) scores_.push_back(moves_.row(i)[c]);
      }
      if (steps_.size() > task_.max_arcs) return false;
    }
    return true;
  }

  Expansion emit() {
    const auto& entries = histories_.entries;
    const int32_t last = histories_.latest[graph_.end()];
    const double best = entries[last].score, floor = best - task_.lattice_beam - slack(best);
    if (!std::isfinite(best)) throw std::invalid_argument("no path has a finite score");
    // `rest` is the best way to the end along kept steps, and kNever where there is none.
    std::vector<double> rest(entries.size(), kNever);
    std::vector<size_t> kept;
    rest[last] = 0;
    for (size_t s = steps_.size(); s-- > 0;) {
      const Step& step = steps_[s];
      if (rest[step.to] == kNever) continue;
      const double* row = scores_.data() + s * moves_.columns;
      const double onward = task_.fixed[step.arc] + moves_.weighted(row) + rest[step.to];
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
      const double* row = scores_.data() + *s * moves_.columns;
      out.scores.insert(out.scores.end(), row, row + moves_.columns);
    }
    number[last] = n_nodes;
    for (int32_t& target : out.target) target = number[target];
    out.finished = true;
    return out;
  }

  const Graph& graph_;
  const Composition& task_;
  Moves moves_;
  std::vector<Heuristic> heuristics_;  // for each bundle
  std::vector<double> ahead_;      // for each node, the guess at the rest of the way
  std::vector<double> estimate_;    // for each node, that of its best history
  std::priority_queue<std::pair<double, int32_t>> front_;  // estimates, with their nodes
  Histories histories_;                                    // the expanded lattice's nodes
  Histories recombined_;                                       // the states after each bundle
  std::vector<Step> steps_;                                // those from one history are adjacent
  std::vector<double> scores_;                             // a row for each step
  std::vector<int32_t> open_, recombination_;                    // scratch space
};

}  // namespace

Expansion compose(const Graph& graph, const Composition& task) {
  return Composer(graph, task).run();
}

}  // namespace rescore

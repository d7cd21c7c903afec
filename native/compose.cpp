#include "compose.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <stdexcept>
#include <utility>

#include "scorer_batch.h"

namespace rescore {
namespace {

// The lowest score within a beam of the best. Sums taken in different orders differ in their last
// digits, and a beam must not cut on that.
double threshold(double best, double beam) { return best - beam - 1e-9 * (1 + std::fabs(best)); }

// The highest value from an index on, for values that only rise (a Fenwick tree).
class SuffixMax {
 public:
  explicit SuffixMax(size_t n) : tree_(n + 1, kNever) {}

  void raise(size_t index, double value) {
    for (size_t i = index + 1; i && tree_[i] < value; i &= i - 1) tree_[i] = value;
  }
  double from(size_t index) const {
    double best = kNever;
    for (size_t i = index + 1; i < tree_.size(); i += i & (~i + 1)) best = std::max(best, tree_[i]);
    return best;
  }

 private:
  std::vector<double> tree_;
};

// A token is a node of the expanded lattice: a node of the given one, in one tuple of states. An
// exit is a token that has taken a bundle's word. Exits wait at their bundle, and a node collects
// them over its incoming arcs when its turn comes, so nothing is made for a node that is pruned.
class Composer {
 public:
  Composer(const Graph& graph, const Composition& task)
      : graph_(graph),
        task_(task),
        moves_(graph, task),
        bundles_(moves_.bundles.size()),
        nodes_(graph.n_nodes),
        estimates_(graph.n_nodes) {
    const std::vector<double> guess = look_ahead(graph, task, moves_);
    // About what the default beam needs, which spares these arrays their first few copies.
    const size_t usual = std::min(size_t(graph.n_arcs) / 2, task.max_arcs);
    forward_.reserve(usual), exits_.reserve(usual), scores_.reserve(usual);
    incoming_.reserve(usual), steps_.reserve(usual);
    nodes_.back().ahead = 0;
    for (size_t b = bundles_.size(); b-- > 0;) {
      const Bundle bundle = moves_.bundles[b];
      double fixed = kNever, guessed = kNever;
      for (int32_t a = bundle.begin; a < bundle.end; ++a) {
        const double ahead = nodes_[graph.target[a]].ahead;
        fixed = std::max(fixed, task.fixed[a] + ahead);
        guessed = std::max(guessed, guess[a] + ahead);
      }
      bundles_[b].fixed = fixed, bundles_[b].guess = guessed;
      Node& node = nodes_[graph.source[bundle.begin]];
      node.ahead = std::max(node.ahead, guessed);
    }
  }

  Expansion run() {
    estimates_.raise(0, nodes_[0].estimate = nodes_[0].ahead);
    for (int32_t node = 0; node < graph_.end();) {
      const double floor = threshold(estimates_.from(node), task_.beam);
      // One batch is a run of nodes none of which leads to another, so all are ready.
      const int32_t first = node;
      moves_.batch.clear();
      for (int32_t stop = graph_.end(); node < stop; ++node)
        if (nodes_[node].estimate >= floor && !(collect(node, floor) && expand(node, floor, stop)))
          return {};
      moves_.score();
      recombine(moves_.first_bundle[first], moves_.first_bundle[node], estimates_.from(node));
    }
    if (!collect(graph_.end(), kNever)) return {};
    if (open_.empty() || !std::isfinite(forward_.back()))
      throw std::invalid_argument("no path has a finite score");
    return emit();
  }

 private:
  struct Node {
    double ahead = kNever;          // the heuristic: a guess at the best way to the end
    double estimate = kNever;       // that plus the score of its best token
    int32_t first = -1, last = -1;  // its list in `incoming_`
  };
  struct Exits {                  // those of one bundle
    double fixed, guess;          // the best way to the end, without and with the scorers' part
    double floor;                 // the pruning threshold when they were made
    int32_t begin = 0, end = 0;   // in `exits_`
    int32_t move = -1;            // its first move in the batch
  };
  struct Exit {
    double score;
    int32_t token, state;
  };
  struct Incoming {  // an arc that some exit may take
    int32_t arc, bundle, next;
  };
  struct Step {  // an arc of the expanded lattice
    int32_t exit, arc, to;
  };
  struct Slot {  // scratch space for a state, which is left as it was found
    double best = kNever;
    double least = kNever;  // whatever is a lattice beam behind another way here is never returned
    int32_t token = -1;
  };

  // Makes a node's tokens and the steps into them. `open_` gets their states.
  bool collect(int32_t at, double floor) {
    const Node& node = nodes_[at];
    slots_.resize(moves_.states.size());
    size_t n_states = 0, n_steps = 0;
    for (int32_t i = node.first; i >= 0; i = incoming_[i].next) {
      const int32_t arc = incoming_[i].arc;
      const Exits exits = bundles_[incoming_[i].bundle];
      const double fixed = task_.fixed[arc], ahead = node.ahead;
      if (const size_t room = n_steps + exits.end - exits.begin; arrivals_.size() < room)
        arrivals_.resize(2 * room), seen_.resize(2 * room);
      for (int32_t e = exits.begin; e < exits.end; ++e) {
        const Exit exit = exits_[e];
        const double score = exit.score + fixed;
        if (!(score + ahead >= exits.floor && score > kNever)) continue;
        double& best = slots_[exit.state].best;
        seen_[n_states] = exit.state, n_states += best == kNever;
        best = std::max(best, score);
        arrivals_[n_steps++] = {score, {e, arc, exit.state}};
      }
      if (n_steps > task_.max_arcs) return false;
    }
    if (at == 0) seen_.resize(n_states = 1), slots_[0].best = 0;  // the start state

    open_.clear();
    for (size_t i = n_states; i-- > 0;)
      if (slots_[seen_[i]].best + node.ahead >= floor) open_.push_back(seen_[i]);
    if (open_.size() > task_.max_states) {
      std::stable_sort(open_.begin(), open_.end(),
                       [&](int32_t a, int32_t b) { return slots_[a].best > slots_[b].best; });
      open_.resize(task_.max_states);
    }
    for (const int32_t state : open_) {
      Slot& slot = slots_[state];
      slot.token = int32_t(forward_.size());
      slot.least = threshold(slot.best, task_.lattice_beam);
      forward_.push_back(slot.best);
    }
    size_t kept = steps_.size();
    steps_.resize(kept + n_steps);
    for (size_t i = 0; i < n_steps; ++i) {
      const auto& [score, step] = arrivals_[i];
      const Slot& slot = slots_[step.to];
      steps_[kept] = {step.exit, step.arc, slot.token};
      kept += (slot.token >= 0) & (score >= slot.least);
    }
    steps_.resize(kept);
    for (size_t i = 0; i < n_states; ++i) slots_[seen_[i]] = {};
    return kept <= task_.max_arcs;
  }

  // Lists the moves worth making from a node, and lowers `stop` to the nearest node they reach.
  bool expand(int32_t node, double floor, int32_t& stop) {
    const int32_t begin = moves_.first_bundle[node], end = moves_.first_bundle[node + 1];
    int32_t token = int32_t(forward_.size() - open_.size());
    for (const int32_t state : open_) {
      const double score = forward_[token];
      for (int32_t b = begin; b < end; ++b) {
        if (score + bundles_[b].guess < floor) continue;
        moves_.batch.push_back({token, b, state, score});
        stop = std::min(stop, moves_.bundles[b].nearest);
      }
      if (exits_.size() + moves_.batch.size() > task_.max_arcs) return false;
      ++token;
    }
    return true;
  }

  // Turns the batch's moves into exits, pruning again now that their true scores are known.
  void recombine(int32_t first_bundle, int32_t end_bundle, double best) {
    const std::vector<Move>& batch = moves_.batch;
    slots_.resize(moves_.states.size());
    sibling_.resize(batch.size());
    for (size_t i = batch.size(); i-- > 0;) {
      Exits& exits = bundles_[batch[i].bundle];
      best = std::max(best, batch[i].score + exits.fixed);
      sibling_[i] = exits.move, exits.move = int32_t(i);
    }
    const double floor = threshold(best, task_.beam);
    for (int32_t b = first_bundle; b < end_bundle; ++b) {
      Exits& exits = bundles_[b];
      double leader = kNever;
      for (int32_t i = exits.move; i >= 0; i = sibling_[i]) {
        double& in_state = slots_[batch[i].state].best;
        in_state = std::max(in_state, batch[i].score), leader = std::max(leader, in_state);
      }
      exits.floor = floor, exits.begin = int32_t(exits_.size());
      for (int32_t i = exits.move; i >= 0; i = sibling_[i]) {
        const Move& move = batch[i];
        if (move.score + exits.fixed < floor ||
            move.score < threshold(slots_[move.state].best, task_.lattice_beam))
          continue;
        exits_.push_back({move.score, move.from, move.state});
        for (size_t c = 0; c < moves_.columns; ++c) scores_.push_back(moves_.row(i)[c]);
      }
      for (int32_t i = exits.move; i >= 0; i = sibling_[i]) slots_[batch[i].state].best = kNever;
      exits.end = int32_t(exits_.size());
      if (exits.end > exits.begin) announce(b, leader, floor);
    }
  }

  // Tells the nodes after a bundle that it has exits, the best of which scores `leader`.
  void announce(int32_t b, double leader, double floor) {
    for (int32_t a = moves_.bundles[b].begin; a < moves_.bundles[b].end; ++a) {
      Node& node = nodes_[graph_.target[a]];
      const double estimate = leader + task_.fixed[a] + node.ahead;
      if (estimate < floor) continue;
      int32_t& link = node.last < 0 ? node.first : incoming_[node.last].next;
      link = node.last = int32_t(incoming_.size());
      incoming_.push_back({a, b, -1});
      if (estimate > node.estimate) estimates_.raise(graph_.target[a], node.estimate = estimate);
    }
  }

  // The steps that lie on a path within the lattice beam of the best.
  std::vector<Step> within_lattice_beam() const {
    const double floor = threshold(forward_.back(), task_.lattice_beam);
    std::vector<double> backward(forward_.size(), kNever);  // along the steps that are kept
    std::vector<Step> kept;
    backward.back() = 0;
    for (auto step = steps_.rbegin(); step != steps_.rend(); ++step) {
      if (backward[step->to] == kNever) continue;
      const int32_t from = exits_[step->exit].token;
      const double onward =
          task_.fixed[step->arc] + moves_.weighted(row(*step)) + backward[step->to];
      if (!(forward_[from] + onward >= floor) || onward == kNever) continue;
      backward[from] = std::max(backward[from], onward);
      kept.push_back(*step);
    }
    std::reverse(kept.begin(), kept.end());
    return kept;
  }

  Expansion emit() {
    steps_ = within_lattice_beam();
    // Steps are in the order of the nodes that they reach, and tokens in the order of their nodes.
    // Rounding at the edge of the beam can keep a step and drop the one before it.
    std::vector<int32_t> number(forward_.size(), 0);
    const auto source = [&](const Step& step) { return exits_[step.exit].token; };
    number[0] = 1;
    size_t n = 0;
    for (const Step step : steps_)
      if (number[source(step)]) number[step.to] = 1, steps_[n++] = step;
    steps_.resize(n);
    int32_t count = 0;
    for (int32_t& reached : number) reached = std::exchange(count, count + reached);

    std::vector<int32_t> first(number.back() + 2, 0);  // a counting sort by source
    for (const Step& step : steps_) ++first[number[source(step)] + 2];
    std::partial_sum(first.begin(), first.end(), first.begin());
    std::vector<Step> sorted(n);
    for (const Step& step : steps_) sorted[first[number[source(step)] + 1]++] = step;
    steps_ = std::vector<Step>();

    Expansion out{true, {}, {}, {}, {}};
    out.arc.resize(n), out.source.resize(n), out.target.resize(n);
    out.scores.resize(n * moves_.columns);
    for (int32_t node = 0; node < number.back(); ++node) {
      std::sort(sorted.begin() + first[node], sorted.begin() + first[node + 1],
                [](const Step& a, const Step& b) { return a.arc < b.arc; });
      for (int32_t i = first[node]; i < first[node + 1]; ++i) {
        out.arc[i] = sorted[i].arc, out.source[i] = node, out.target[i] = number[sorted[i].to];
        for (size_t c = 0; c < moves_.columns; ++c) out.scores[c * n + i] = row(sorted[i])[c];
      }
    }
    return out;
  }

  const double* row(const Step& step) const { return scores_.data() + step.exit * moves_.columns; }

  const Graph& graph_;
  const Composition& task_;
  Moves moves_;
  std::vector<Exits> bundles_;
  std::vector<Node> nodes_;
  SuffixMax estimates_;          // of the nodes
  std::vector<double> forward_;  // for each token, the best way to it
  std::vector<Exit> exits_;
  std::vector<double> scores_;  // a row for each exit
  std::vector<Incoming> incoming_;
  std::vector<Step> steps_;
  // Scratch space. An arrival is a step with its score, and with a state in place of its token.
  std::vector<Slot> slots_;
  std::vector<std::pair<double, Step>> arrivals_;
  std::vector<int32_t> seen_, open_, sibling_;
};

}  // namespace

Expansion compose(const Graph& graph, const Composition& task) {
  return Composer(graph, task).run();
}

}  // namespace rescore

#include <algorithm>
#include <cmath>
#include <tuple>

#include "ctc.h"

namespace rescore {
namespace {

constexpr double kNever = -std::numeric_limits<double>::infinity();
constexpr double kMargin = 2;  // shares are dropped only this far beyond the lattice beam
constexpr size_t kMostStates = 24;  // with one earliest word end, unless the tolerance is 0
constexpr double kMostMoved = 0.5;  // of the best path's probability, by a merge past that limit

// A word end, and its part of all that a state's paths will go on to score.
struct Share {
  int32_t node;
  double weight;
};
using Shares = std::vector<Share>;

// An arc whose target is not yet chosen. Its regret is how far the best path through it is behind.
struct Arrival {
  int32_t source, word, first, last;
  double acoustic, regret;
  Shares shares;
};

// The sum of the differences between two states' shares, beyond the tolerance of each.
double distance(const Shares& a, const Shares& b, double tolerance) {
  double total = 0;
  for (size_t i = 0, j = 0; i < a.size() || j < b.size();) {
    const int32_t x = i < a.size() ? a[i].node : INT32_MAX, y = j < b.size() ? b[j].node : INT32_MAX;
    const double p = x <= y ? a[i++].weight : 0, q = y <= x ? b[j++].weight : 0;
    total += std::max(std::abs(p - q) - tolerance * std::max(p, q), 0.0);
  }
  return total;
}

class Determiniser {
 public:
  Determiniser(const WordEnds& ends, const CtcOptions& options)
      : ends_(ends),
        options_(options),
        unknown_factor_(std::exp(options.unknown_margin)),
        backward_(ends.n_nodes, kNever),
        first_(ends.n_nodes + 2),
        waiting_(ends.n_nodes) {
    // Arcs come in the order of their targets.
    backward_.back() = 0;
    for (size_t a = ends.arcs.size(); a--;) {
      const WordEnds::Arc& arc = ends.arcs[a];
      if (backward_[arc.target] == kNever) continue;
      backward_[arc.source] =
          std::max(backward_[arc.source], arc.acoustic + arc.guide + backward_[arc.target]);
      ++first_[arc.source + 2];
    }
    for (size_t n = 2; n < first_.size(); ++n) first_[n] += first_[n - 1];
    leaving_.resize(first_.back());
    for (const WordEnds::Arc& arc : ends.arcs) {
      if (backward_[arc.target] == kNever) continue;
      const double gain = arc.acoustic + arc.guide + backward_[arc.target] - backward_[arc.source];
      leaving_[first_[arc.source + 1]++] = {&arc, std::exp(gain)};
    }
    for (size_t n = 0; n + 2 < first_.size(); ++n)
      std::sort(leaving_.begin() + first_[n], leaving_.begin() + first_[n + 1], in_order);
  }

  CtcLattice run() {
    out_.end = node(ends_.n_frames);
    const Shares start{{0, 1.0}};
    expand(node(0), start, 0, potential(start));
    for (std::vector<Arrival>& arrivals : waiting_) {
      if (arrivals.empty()) continue;
      settle(arrivals);
      arrivals = {};
      arrivals.shrink_to_fit();
    }
    return std::move(out_);
  }

 private:
  struct Step {
    const WordEnds::Arc* arc;
    double weight;
  };

  static bool in_order(const Step& a, const Step& b) {
    return std::tie(a.arc->word, a.arc->target, a.arc) < std::tie(b.arc->word, b.arc->target, b.arc);
  }

  int32_t node(int32_t frame) {
    out_.frames.push_back(frame);
    silences_.push_back(-1);
    return int32_t(out_.frames.size()) - 1;
  }

  void link(int32_t source, int32_t target, int32_t word, double acoustic) {
    out_.source.push_back(source), out_.target.push_back(target);
    out_.word.push_back(word), out_.acoustic.push_back(acoustic);
  }

  // The node at which a word starts: this one, or one after a silence from it.
  int32_t after_silence(int32_t source, int32_t frame) {
    if (frame <= out_.frames[source]) return source;
    int32_t last = source;
    for (int32_t n = silences_[source]; n >= 0; last = n, n = silences_[n])
      if (out_.frames[n] == frame) return n;
    const int32_t made = node(frame);
    link(source, made, 0, 0);
    return silences_[last] = made;
  }

  // Undoes the weighting of shares by what follows, so that an arc's score is its own word's.
  double potential(const Shares& shares) const {
    double top = kNever, sum = 0;
    for (const Share& s : shares) top = std::max(top, -backward_[s.node]);
    for (const Share& s : shares) sum += s.weight * std::exp(-backward_[s.node] - top);
    return top + std::log(sum);
  }

  double floor(double regret) const { return std::exp(regret - options_.lattice_beam - kMargin); }

  // Group the arrivals into states, the likeliest first, and expand those.
  void settle(std::vector<Arrival>& arrivals) {
    std::stable_sort(arrivals.begin(), arrivals.end(),
                     [](const Arrival& a, const Arrival& b) { return a.regret < b.regret; });
    std::vector<size_t> leaders, states;
    for (size_t i = 0; i < arrivals.size(); ++i) {
      size_t nearest = 0;
      double least = std::numeric_limits<double>::infinity();
      for (size_t s = 0; s < leaders.size() && least > 0; ++s) {
        const double d = distance(arrivals[i].shares, arrivals[leaders[s]].shares, options_.tolerance);
        if (d < least) least = d, nearest = s;
      }
      const bool apart = least > floor(arrivals[i].regret);
      const bool full = options_.tolerance > 0 && leaders.size() >= kMostStates;
      out_.crowded |= full && least * std::exp(-arrivals[i].regret) > kMostMoved;
      if (apart && !full) nearest = leaders.size(), leaders.push_back(i);
      states.push_back(nearest);
    }
    std::vector<int32_t> nodes;
    std::vector<double> potentials;
    for (size_t i : leaders) {
      nodes.push_back(node(arrivals[i].last));
      potentials.push_back(potential(arrivals[i].shares));
    }
    for (size_t i = 0; i < arrivals.size(); ++i) {
      int32_t& frame = out_.frames[nodes[states[i]]];
      frame = std::max(frame, out_.frames[arrivals[i].source]);
    }
    for (size_t i = 0; i < arrivals.size(); ++i) {
      const Arrival& a = arrivals[i];
      const int32_t target = nodes[states[i]];
      const int32_t source = after_silence(a.source, std::min(a.first, out_.frames[target]));
      link(source, target, a.word, a.acoustic + potentials[states[i]]);
    }
    for (size_t s = 0; s < leaders.size(); ++s)
      expand(nodes[s], arrivals[leaders[s]].shares, arrivals[leaders[s]].regret, potentials[s]);
  }

  void expand(int32_t state, const Shares& shares, double regret, double potential) {
    steps_.clear();
    double ending = 0;
    for (const Share& s : shares) {
      if (s.node == ends_.n_nodes - 1) ending += s.weight;
      const size_t old = steps_.size();
      for (size_t a = first_[s.node]; a < first_[s.node + 1]; ++a)
        if (leaving_[a].arc->word)
          steps_.push_back({leaving_[a].arc, s.weight * leaving_[a].weight});
        else
          ending += s.weight * leaving_[a].weight;
      std::inplace_merge(steps_.begin(), steps_.begin() + old, steps_.end(), in_order);
    }
    totals_.clear();
    for (size_t i = 0; i < steps_.size(); ++i) {
      if (!i || steps_[i].arc->word != steps_[i - 1].arc->word) totals_.push_back(0);
      totals_.back() += steps_[i].weight;
    }
    double best = ending;
    for (double total : totals_) best = std::max(best, total);
    const double least = best * std::exp(regret - options_.lattice_beam);
    if (ending > 0 && ending >= least) link(state, out_.end, 0, std::log(ending) - potential);
    size_t begin = 0;
    for (double total : totals_) {
      size_t end = begin;
      while (end < steps_.size() && steps_[end].arc->word == steps_[begin].arc->word) ++end;
      const double needed = steps_[begin].arc->unknown ? least * unknown_factor_ : least;
      if (total > 0 && (total >= needed || total == best))
        arrive(state, begin, end, total, regret + std::log(best / total), potential);
      begin = end;
    }
  }

  void arrive(int32_t state, size_t begin, size_t end, double total, double regret,
              double potential) {
    Shares shares;
    const Step* lead = &steps_[begin];
    for (size_t i = begin; i < end; ++i) {
      const Step& step = steps_[i];
      if (step.weight > lead->weight) lead = &step;
      if (shares.empty() || shares.back().node != step.arc->target)
        shares.push_back({step.arc->target, 0});
      shares.back().weight += step.weight / total;
    }
    const double least = floor(regret);
    const auto slight = [&](const Share& s) {
      return s.weight <= least && s.node != lead->arc->target;
    };
    shares.erase(std::remove_if(shares.begin(), shares.end(), slight), shares.end());
    double kept = 0;
    for (const Share& s : shares) kept += s.weight;
    for (Share& s : shares) s.weight /= kept;
    const WordEnds::Arc& arc = *lead->arc;
    std::vector<Arrival>& bucket = waiting_[shares.front().node];
    bucket.push_back({state, arc.word, arc.first, arc.last,
                      std::log(total) - arc.guide - potential, regret, std::move(shares)});
  }

  const WordEnds& ends_;
  const CtcOptions& options_;
  const double unknown_factor_;
  std::vector<double> backward_, totals_;
  std::vector<size_t> first_;  // where each word end's arcs begin in leaving_
  std::vector<Step> leaving_, steps_;
  std::vector<std::vector<Arrival>> waiting_;  // by their earliest word end
  std::vector<int32_t> silences_;              // for each node, the next one after a silence
  CtcLattice out_;
};

}  // namespace

CtcLattice determinise(const WordEnds& ends, const CtcOptions& options) {
  return Determiniser(ends, options).run();
}

}  // namespace rescore

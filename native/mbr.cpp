#include "mbr.h"

#include <cmath>
#include <numeric>

#include "bands.h"
#include "posteriors.h"

namespace rescore {
namespace {

constexpr double kNegligible = 1e-7;  // an arc's posterior
constexpr double kNoticeable = 1e-5;  // probability near a band's edge that makes us widen it
constexpr double kTie = 1e-9;         // so that rounding does not choose among equal alignments
// A word that takes no slot pays a little extra, so that it prefers a gap and gets counted there.
constexpr double kNoSlot = 1 + 1e-5;

// The arcs that matter, as a lattice of their own.
struct Likely {
  Likely(const Graph& graph, const double* scores, const int32_t* words, const double* node_times) {
    double log_total = 0;
    const std::vector<double> posterior = arc_posteriors(graph, scores, log_total);
    std::vector<int32_t> top(graph.n_nodes, -1), number(graph.n_nodes, -1), arcs;
    for (int32_t a = 0; a < graph.n_arcs; ++a)
      if (int32_t& in = top[graph.target[a]]; in < 0 || posterior[a] > posterior[in]) in = a;
    // Every node that is kept keeps its likeliest way in, so that no arc dangles.
    std::vector<double> mass(graph.n_nodes, 0.0);
    number[graph.end()] = 0;
    for (int32_t a = graph.n_arcs; a-- > 0;) {
      const int32_t to = graph.target[a];
      if (number[to] < 0 || !(posterior[a] >= kNegligible || a == top[to])) continue;
      number[graph.source[a]] = 0, mass[to] += posterior[a];
      arcs.push_back(a);
    }
    for (int32_t node = 0; node < graph.n_nodes; ++node)
      if (number[node] == 0) number[node] = int32_t(times.size()), times.push_back(node_times[node]);
    for (size_t i = arcs.size(); i-- > 0;) {
      const int32_t a = arcs[i], to = graph.target[a];
      source.push_back(number[graph.source[a]]), target.push_back(number[to]);
      word.push_back(words[a]), score.push_back(scores[a]);
      share.push_back(mass[to] > 0 ? posterior[a] / mass[to] : 1);
    }
  }

  std::vector<int32_t> source, target, word;
  std::vector<double> score, times;
  std::vector<double> share;  // each arc's part of the probability of arriving at its target
};

struct Vote {
  int32_t word;
  double posterior, start, end;  // the times are weighted by the posterior
};
using Slots = std::vector<std::vector<Vote>>;

// A cell holds the expected edit distance between the paths to a node and the first q slots, less
// the q / 2 words in those slots. Leaving a slot empty then costs nothing, and rows never rise.
class SlotAligner {
 public:
  SlotAligner(const Graph& graph, const Likely& arcs, const std::vector<int32_t>& transcript,
              Banding& banding)
      : graph_(graph), arcs_(arcs), transcript_(transcript), banding_(banding) {
    bands_ = banding.bands();
    for (Band& band : bands_) band.low *= 2, band.high = 2 * band.high + 1;
    distance_.resize(lay_out(bands_));
    for (int32_t a = 0; a < graph.n_arcs; ++a) {
      if (a == 0 || arcs.source[a] != arcs.source[a - 1] || arcs.word[a] != arcs.word[a - 1])
        bundles_.push_back({a, a, INT32_MAX, 0});
      Bundle& bundle = bundles_.back();
      const Band& to = bands_[arcs.target[a]];
      bundle = {bundle.begin, a + 1, std::min({bundle.low, to.low, bands_[arcs.source[a]].low}),
                std::max(bundle.high, to.high)};
    }
  }

  Slots votes() {
    for (int32_t q = 0; q <= bands_[0].high; ++q) distance_[q] = 0;
    for (const Bundle& bundle : bundles_) forward(bundle);
    slots_.resize(2 * transcript_.size() + 1);
    flow_.resize(distance_.size());
    flowing_.assign(graph_.n_nodes, {INT32_MAX, -1});
    flow_.back() = 1, flowing_.back() = {bands_.back().high, bands_.back().high};
    for (size_t b = bundles_.size(); b-- > 0;) backward(bundles_[b]);
    return std::move(slots_);
  }

 private:
  struct Bundle {  // the arcs that leave one node with one word, which share a row of these slots
    int32_t begin, end, low, high;
  };
  struct Range {
    int32_t low, high;
  };

  // The change of a cell when `word` fills slot q - 1.
  double filling(int32_t word, int32_t q) const {
    return q % 2 ? 1 : -double(word == transcript_[q / 2 - 1]);
  }

  // Sets `before_` to the source's row and `after_` to that after the word, up to slot `high`.
  // Outside its band, the source's row is bounded by one edit for each word of distance.
  void cross(const Bundle& bundle, int32_t high) {
    const Band& from = bands_[arcs_.source[bundle.begin]];
    const int32_t low = bundle.low, word = arcs_.word[bundle.begin];
    if (before_.size() < size_t(high - low) + 2)
      before_.resize(high - low + 2), after_.resize(high - low + 2), carried_.resize(high - low + 2);
    const double* held = &distance_[from.cell];
    double *before = before_.data(), *after = after_.data();
    int32_t q = low;
    for (; q < from.low && q <= high; ++q) before[q - low] = held[0] + 2 * (from.low / 2 - q / 2);
    for (const int32_t stop = std::min(high, from.high); q <= stop; ++q)
      before[q - low] = held[q - from.low];
    for (; q <= high; ++q) before[q - low] = held[from.high - from.low];
    if (word < 0) return;
    const int32_t* said = transcript_.data() + low / 2;
    double least = after[0] = before[0] + kNoSlot;
    for (int32_t i = 1; i <= high - low; i += 2) {  // a gap, and then a word
      after[i] = least = std::min(least, std::min(before[i - 1] + 1, before[i] + kNoSlot));
      if (i == high - low) break;
      const double filled = before[i] - (word == said[i / 2]);
      after[i + 1] = least = std::min(least, std::min(filled, before[i + 1] + kNoSlot));
    }
  }

  void forward(const Bundle& bundle) {
    cross(bundle, bundle.high);
    const std::vector<double>& row = arcs_.word[bundle.begin] < 0 ? before_ : after_;
    for (int32_t a = bundle.begin; a < bundle.end; ++a) {
      const Band& to = bands_[arcs_.target[a]];
      const double share = arcs_.share[a], *values = &row[to.low - bundle.low];
      double* sums = &distance_[to.cell];
      for (size_t i = 0, n = to.width(); i < n; ++i) sums[i] += share * values[i];
    }
  }

  // Sends the probability that has come back to the arcs' targets on along the best moves.
  void backward(const Bundle& bundle) {
    const int32_t node = arcs_.source[bundle.begin], word = arcs_.word[bundle.begin];
    Range all{INT32_MAX, -1};
    for (int32_t a = bundle.begin; a < bundle.end; ++a) {
      const Range& range = flowing_[arcs_.target[a]];
      all = {std::min(all.low, range.low), std::max(all.high, range.high)};
    }
    if (all.high < 0) return;
    cross(bundle, all.high);
    std::fill(&carried_[all.low - bundle.low], &carried_[all.high - bundle.low] + 1, Carried{});
    for (int32_t a = bundle.begin; a < bundle.end; ++a) {
      const int32_t to = arcs_.target[a];
      for (int32_t q = flowing_[to].low; q <= flowing_[to].high; ++q) {
        const double mass = arcs_.share[a] * flow_[bands_[to].cell + q - bands_[to].low];
        carried_[q - bundle.low].add({mass, mass * arcs_.times[to]});
      }
    }
    Carried moving;
    for (int32_t q = all.high; q >= all.low || moving.mass > 0; --q) {
      const int32_t i = q - bundle.low;
      if (q >= all.low) moving.add(carried_[i]);
      if (!(moving.mass > 0)) continue;
      bool fills = false;
      if (word >= 0 && i > 0) {
        const double fill = before_[i - 1] + filling(word, q), pass = before_[i] + kNoSlot;
        if (after_[i - 1] < std::min(fill, pass) - kTie) continue;  // the slot is left empty
        fills = fill <= pass + kTie;
      }
      if (fills) count(slots_[q - 1], {word, moving.mass, moving.mass * arcs_.times[node], moving.end});
      arrive(node, q - fills, moving.mass);
      moving = {};
    }
  }

  void arrive(int32_t node, int32_t q, double mass) {
    if (mass > kNoticeable) banding_.require(node, 2 * std::abs(q / 2 - banding_.centre(node)));
    const Band& band = bands_[node];
    q = std::clamp(q, band.low, band.high);
    flow_[band.cell + q - band.low] += mass;
    flowing_[node] = {std::min(flowing_[node].low, q), std::max(flowing_[node].high, q)};
  }

  static void count(std::vector<Vote>& slot, const Vote& vote) {
    for (Vote& known : slot)
      if (known.word == vote.word) {
        known.posterior += vote.posterior, known.start += vote.start, known.end += vote.end;
        return;
      }
    slot.push_back(vote);
  }

  struct Carried {  // probability, and its product with the time at which the word ends
    double mass = 0, end = 0;
    void add(const Carried& more) { mass += more.mass, end += more.end; }
  };

  const Graph& graph_;
  const Likely& arcs_;
  const std::vector<int32_t>& transcript_;
  Banding& banding_;
  std::vector<Band> bands_;  // in slots
  std::vector<Bundle> bundles_;
  std::vector<double> distance_, flow_, before_, after_;
  std::vector<Carried> carried_;
  std::vector<Range> flowing_;  // for each node, the slots at which it has flow
  Slots slots_;
};

// Adds each slot's choice of no word, and puts the likeliest first. A tie goes to the word that is
// there, so that the rounds end.
void rank(Slots& slots, const std::vector<int32_t>& transcript) {
  for (size_t q = 0; q < slots.size(); ++q) {
    double none = 1;
    for (const Vote& vote : slots[q]) none -= vote.posterior;
    if (none > kTie) slots[q].push_back({-1, none, NAN, NAN});
    const int32_t held = q % 2 ? transcript[q / 2] : -1;
    const auto key = [&](const Vote& v) {
      return std::pair(-v.posterior - kTie * (v.word == held), v.word);
    };
    std::sort(slots[q].begin(), slots[q].end(), [&](auto& a, auto& b) { return key(a) < key(b); });
  }
}

Banding banding_of(const Graph& graph, const Likely& arcs, const std::vector<int32_t>& transcript,
                   int32_t margin, size_t max_cells) {
  std::vector<int32_t> label(graph.n_arcs), offsets{0}, units;
  std::iota(label.begin(), label.end(), 0);
  for (const int32_t word : arcs.word) {
    if (word >= 0) units.push_back(word);
    offsets.push_back(int32_t(units.size()));
  }
  return Banding(graph, arcs.score.data(), {label.data(), offsets.data(), units.data()},
                 transcript.data(), int32_t(transcript.size()), margin, max_cells / 2);  // 2 slots a word
}

}  // namespace

SlotVotes minimise_risk(const Graph& whole, const double* scores, const int32_t* word,
                        const double* times, std::vector<int32_t> transcript, int max_rounds,
                        int32_t margin, size_t max_cells) {
  const Likely arcs(whole, scores, word, times);
  const Graph graph(arcs.source.size(), arcs.source.data(), arcs.target.data());
  Banding banding = banding_of(graph, arcs, transcript, margin, max_cells);
  SlotVotes votes;
  Slots slots;
  for (int round = 0;;) {
    slots.clear();
    slots = SlotAligner(graph, arcs, transcript, banding).votes();
    if (banding.widen()) continue;
    rank(slots, transcript);
    std::vector<int32_t> winners, moved;
    for (size_t q = 0; q < slots.size(); ++q) {
      if (slots[q][0].word >= 0) winners.push_back(slots[q][0].word);
      if (q % 2 == 0) moved.push_back(int32_t(winners.size()));
    }
    votes.has_converged = winners == transcript;
    if (votes.has_converged || round++ == max_rounds) break;
    transcript.swap(winners);
    banding.move(moved);
  }
  votes.is_exact = banding.is_exact();
  for (size_t q = 0; q < slots.size(); ++q)
    for (const Vote& vote : slots[q]) {
      votes.slot.push_back(int32_t(q));
      votes.word.push_back(vote.word);
      votes.posterior.push_back(vote.posterior);
      votes.start.push_back(vote.start / vote.posterior);
      votes.end.push_back(vote.end / vote.posterior);
    }
  return votes;
}

}  // namespace rescore

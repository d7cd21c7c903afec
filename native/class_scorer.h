// A class N-gram bound to one lattice: the sum over all ways to parse the words into classes.
//
// This is the forward algorithm, made deterministic. A state is the set of parses that are still
// open, each with the N-gram's state, its place inside an expansion of several words, and its share
// of the probability. A word that fits no class is <unk>, but only the parses with the fewest
// <unk> count: the first word of a name becomes one only if the rest of the name does not follow.
#pragma once

#include <algorithm>
#include <cmath>
#include <map>
#include <tuple>
#include <vector>

#include "scorer.h"
#include "span.h"

namespace rescore {

// One way to take a word. Place 0 is between expansions.
struct ClassMove {
  int32_t from, to;  // places
  int32_t symbol;    // the arc of the N-gram's scorer that it takes, or -1
  int32_t unknown;   // 1 if it takes the word as <unk>
};

class ClassScorer : public Scorer {
 public:
  // `label` gives each arc's token. The moves of token t are those from firsts[t] up to
  // firsts[t + 1], sorted by `from`; at least one leads from place 0 to place 0.
  ClassScorer(Scorer& ngram, Span<int32_t> label, Span<int64_t> firsts, Span<ClassMove> moves,
              Span<double> log_prob)
      : ngram_(ngram), label_(label), firsts_(firsts), moves_(moves), log_prob_(log_prob) {}

  size_t arcs() const override { return label_.size; }
  // An even state is a single parse at place 0, and twice the N-gram's state. Odd ones are sets.
  int64_t start() override { return 2 * ngram_.start(); }
  bool holds(int64_t state) const override {
    return state >= 0 && (state % 2 ? size_t(state / 2) < sets_.size() : ngram_.holds(state / 2));
  }

  void advance(size_t n, const int64_t* states, const int32_t* arcs, int64_t* next,
               double* scores) override {
    for (size_t i = 0; i < n; ++i) {
      if (i && states[i] == states[i - 1] && label_[arcs[i]] == label_[arcs[i - 1]]) {
        next[i] = next[i - 1], scores[i] = scores[i - 1];
        continue;
      }
      extend(states[i], label_[arcs[i]]);
      merge();
      scores[i] = normalise();
      next[i] = number();
    }
  }

  void finish(size_t n, const int64_t* states, double* scores) override {
    for (size_t i = 0; i < n; ++i) {
      scores[i] = -INFINITY;
      for (const Parse& parse : parses(states[i])) {
        if (parse.place) break;
        double end;
        ngram_.finish(1, &parse.state, &end);
        scores[i] = log_sum(scores[i], parse.weight + end);
      }
    }
  }

 private:
  struct Parse {
    int32_t place;
    int64_t state;
    int32_t unknowns;  // more than the parse with the fewest
    double weight;
    bool operator<(const Parse& other) const {
      return std::tie(place, state, unknowns, weight) <
             std::tie(other.place, other.state, other.unknowns, other.weight);
    }
  };
  using Parses = std::vector<Parse>;

  static double log_sum(double a, double b) {
    return a == -INFINITY ? b : std::max(a, b) + std::log1p(std::exp(-std::fabs(a - b)));
  }

  const Parses& parses(int64_t state) {
    if (state % 2) return *sets_[state / 2];
    single_[0].state = state / 2;
    return single_;
  }

  void extend(int64_t state, int32_t token) {
    found_.clear();
    const ClassMove *begin = moves_.data + firsts_[token], *end = moves_.data + firsts_[token + 1];
    for (const Parse& parse : parses(state)) {
      begin = std::partition_point(begin, end, [&](auto& move) { return move.from < parse.place; });
      for (const ClassMove* move = begin; move != end && move->from == parse.place; ++move) {
        Parse longer{move->to, parse.state, parse.unknowns + move->unknown, 0};
        if (move->symbol >= 0)
          ngram_.advance(1, &parse.state, &move->symbol, &longer.state, &longer.weight);
        longer.weight += parse.weight + log_prob_[move - moves_.data];
        found_.push_back(longer);
      }
    }
  }

  // Adds up parses with the same future, and drops those that another always beats in <unk>s.
  void merge() {
    std::sort(found_.begin(), found_.end());
    int32_t fewest = INT32_MAX;
    for (const Parse& parse : found_)
      if (!parse.place) fewest = std::min(fewest, parse.unknowns);
    size_t kept = 0;
    for (const Parse parse : found_) {
      if (!parse.place && parse.unknowns > fewest) continue;
      Parse* const last = kept ? &found_[kept - 1] : nullptr;
      if (!last || last->place != parse.place || last->state != parse.state)
        found_[kept++] = parse;
      else if (last->unknowns == parse.unknowns)
        last->weight = log_sum(last->weight, parse.weight);
    }
    found_.resize(kept);
  }

  // Takes out the total of the parses with the fewest <unk>, which is the word's score.
  double normalise() {
    int32_t fewest = INT32_MAX;
    double total = -INFINITY;
    for (const Parse& parse : found_) fewest = std::min(fewest, parse.unknowns);
    for (const Parse& parse : found_)
      if (parse.unknowns == fewest) total = log_sum(total, parse.weight);
    // Rounded, so that equal shares that were reached by different sums make one state.
    for (Parse& parse : found_)
      parse.unknowns -= fewest, parse.weight = float(parse.weight - total);
    return total;
  }

  int64_t number() {
    if (found_.size() == 1) return 2 * found_[0].state;
    const auto [at, added] = numbers_.try_emplace(found_, 2 * sets_.size() + 1);
    if (added) sets_.push_back(&at->first);
    return at->second;
  }

  Scorer& ngram_;
  Span<int32_t> label_;
  Span<int64_t> firsts_;
  Span<ClassMove> moves_;
  Span<double> log_prob_;
  Parses found_, single_{{0, 0, 0, 0}};
  std::map<Parses, int64_t> numbers_;
  std::vector<const Parses*> sets_;
};

}  // namespace rescore

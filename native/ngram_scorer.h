// An N-gram table bound to one lattice.
#pragma once

#include <algorithm>

#include "ngram_table.h"
#include "scorer.h"

namespace rescore {

class NgramScorer : public Scorer {
 public:
  // `label` gives each arc's token; `word` and `extra` give each token's number in the model and
  // a score to add. `start` is a state and `end` the word that closes a sentence.
  NgramScorer(NgramTable table, Span<int32_t> label, Span<int32_t> word, Span<double> extra,
              uint32_t start, uint32_t end)
      : table_(table), label_(label), word_(word), extra_(extra), start_(start), end_(end) {}

  size_t arcs() const override { return label_.size; }
  int64_t start() override { return start_; }
  bool holds(int64_t state) const override { return size_t(state) < table_.n_states(); }

  void advance(size_t n, const int64_t* states, const int32_t* arcs, int64_t* next,
               double* scores) override {
    const auto repeats = [&](size_t i) {
      return i && states[i] == states[i - 1] && label_[arcs[i]] == label_[arcs[i - 1]];
    };
    for (size_t i = 0, ahead = 1; i < n; ++i) {
      if (repeats(i)) {
        next[i] = next[i - 1];
        scores[i] = scores[i - 1];
        continue;
      }
      for (ahead = std::max(ahead, i + 1); ahead < std::min(n, i + kAhead); ++ahead)
        if (!repeats(ahead)) table_.prefetch(uint32_t(states[ahead]), word_[label_[arcs[ahead]]]);
      const int32_t token = label_[arcs[i]];
      const Step step = table_.step(uint32_t(states[i]), word_[token]);
      next[i] = step.next;
      scores[i] = step.log_prob + extra_[token];
    }
  }

  void finish(size_t n, const int64_t* states, double* scores) override {
    for (size_t i = 0; i < n; ++i) scores[i] = table_.step(uint32_t(states[i]), end_).log_prob;
  }

 private:
  static constexpr size_t kAhead = 16;  // how many lookups are prefetched

  NgramTable table_;
  Span<int32_t> label_, word_;
  Span<double> extra_;
  uint32_t start_, end_;
};

}  // namespace rescore

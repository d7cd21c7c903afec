// A mixture with fixed weights, bound to one lattice.
#pragma once

#include <cmath>
#include <numeric>

#include "mixture.h"
#include "scorer.h"

namespace rescore {

class MixtureScorer : public Scorer {
 public:
  // `label` gives each arc's token and `word` each token's number in the model. `start` is a state
  // and `end` the word that closes a sentence.
  MixtureScorer(MixtureTable mixture, Span<double> weights, Span<int32_t> label,
                Span<int32_t> word, uint32_t start, uint32_t end)
      : mixture_(mixture), weights_(weights), label_(label), word_(word), start_(start), end_(end) {}

  size_t arcs() const override { return label_.size; }
  int64_t start() override { return start_; }
  bool holds(int64_t state) const override { return size_t(state) < mixture_.table.n_states(); }

  void advance(size_t n, const int64_t* states, const int32_t* arcs, int64_t* next,
               double* scores) override {
    for (size_t i = 0; i < n; ++i) {
      if (i + 8 < n) mixture_.table.prefetch(uint32_t(states[i + 8]), word_[label_[arcs[i + 8]]]);
      if (i && states[i] == states[i - 1] && label_[arcs[i]] == label_[arcs[i - 1]])
        next[i] = next[i - 1], scores[i] = scores[i - 1];
      else
        next[i] = step(uint32_t(states[i]), word_[label_[arcs[i]]], scores[i]);
    }
  }

  void finish(size_t n, const int64_t* states, double* scores) override {
    for (size_t i = 0; i < n; ++i) step(uint32_t(states[i]), end_, scores[i]);
  }

 private:
  uint32_t step(uint32_t state, uint32_t word, double& score) {
    const uint32_t next = mixture_.step(state, word, row_.data());
    score = std::log(std::inner_product(row_.begin(), row_.end(), weights_.data, 1e-99));
    if (!std::isfinite(score)) throw Damaged();
    return next;
  }

  MixtureTable mixture_;
  Span<double> weights_;
  Span<int32_t> label_, word_;
  uint32_t start_, end_;
  std::vector<double> row_ = std::vector<double>(mixture_.topics);
};

}  // namespace rescore

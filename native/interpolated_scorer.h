// The linear interpolation of two language models, bound to one lattice.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "scorer.h"

namespace rescore {

// factor * ln(share * P_first + (1 - share) * P_second). If `second` is null, it gives every word
// the log probability `flat`. A state is the first scorer's in the high half and the second's in
// the low, so each must fit in 31 bits.
class InterpolatedScorer : public Scorer {
 public:
  InterpolatedScorer(Scorer& first, Scorer* second, double flat, double share, double factor)
      : first_(first),
        second_(second),
        flat_(flat),
        log_share_(std::log(share)),
        log_rest_(std::log1p(-share)),
        factor_(factor) {}

  size_t arcs() const override { return first_.arcs(); }
  int64_t start() override { return first_.start() << 32 | (second_ ? second_->start() : 0); }
  bool holds(int64_t state) const override {
    return first_.holds(state >> 32) && (second_ ? second_->holds(low(state)) : !low(state));
  }

  void advance(size_t n, const int64_t* states, const int32_t* arcs, int64_t* next,
               double* scores) override {
    split(n, states);
    first_.advance(n, high_.data(), arcs, next, scores);
    if (second_) second_->advance(n, low_.data(), arcs, high_.data(), others_.data());
    for (size_t i = 0; i < n; ++i) next[i] = next[i] << 32 | (second_ ? high_[i] : 0);
    mix(n, scores);
  }

  void finish(size_t n, const int64_t* states, double* scores) override {
    split(n, states);
    first_.finish(n, high_.data(), scores);
    if (second_) second_->finish(n, low_.data(), others_.data());
    mix(n, scores);
  }

 private:
  static int64_t low(int64_t state) { return state & 0xFFFFFFFF; }

  void split(size_t n, const int64_t* states) {
    high_.resize(n), low_.resize(n), others_.assign(n, flat_);
    for (size_t i = 0; i < n; ++i) high_[i] = states[i] >> 32, low_[i] = low(states[i]);
  }

  void mix(size_t n, double* scores) const {
    for (size_t i = 0; i < n; ++i) {
      const double a = scores[i] + log_share_, b = others_[i] + log_rest_;
      scores[i] = factor_ * (std::max(a, b) + std::log1p(std::exp(-std::abs(a - b))));
    }
  }

  Scorer& first_;
  Scorer* second_;
  double flat_, log_share_, log_rest_, factor_;
  std::vector<int64_t> high_, low_;
  std::vector<double> others_;
};

}  // namespace rescore

// A mixture with fixed weights, bound to one lattice.
#pragma once

#include <cmath>
#include <numeric>

#include "mixture.h"
#include "ngram_scorer.h"

namespace rescore {

class MixtureScorer : public TableScorer {
 public:
  MixtureScorer(MixtureTable mixture, Span<double> weights, Span<int32_t> label,
                Span<int32_t> word, uint32_t start, uint32_t end)
      : TableScorer(mixture.table, label, word, start, end), mixture_(mixture), weights_(weights) {}

 private:
  void look_up(size_t n, const uint32_t* states, const uint32_t* words, Step* steps,
               double* scores) override {
    mixture_.step_all(n, states, words, steps, rows_.data());
    for (size_t i = 0; i < n; ++i) {
      const double* row = &rows_[i * mixture_.topics];
      scores[i] = std::log(std::inner_product(row, row + mixture_.topics, weights_.data, 1e-99));
      if (!std::isfinite(scores[i])) throw Damaged();
    }
  }

  MixtureTable mixture_;
  Span<double> weights_;
  std::vector<double> rows_ = std::vector<double>(NgramTable::kBatch * mixture_.topics);
};

}  // namespace rescore

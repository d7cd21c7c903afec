// A KenLM binary bound to one lattice. The file has no states, so histories are numbered as met.
#pragma once

#include <unordered_map>

#include "kenlm.h"
#include "scorer.h"

namespace rescore {

class KenlmScorer : public Scorer {
 public:
  // `label` gives each arc's token; `word` and `extra` give each token's number in the model and
  // a score to add. `start` and `end` are the words that open and close a sentence.
  KenlmScorer(const KenlmFile& file, Span<int32_t> label, Span<int32_t> word, Span<double> extra,
              uint32_t start, uint32_t end)
      : file_(file), label_(label), word_(word), extra_(extra), end_(end), next_(file.order()) {
    start_ = number(take(0, start));
  }

  size_t arcs() const override { return label_.size; }
  int64_t start() override { return start_; }
  bool holds(int64_t state) const override { return size_t(state) < firsts_.size() - 1; }

  void advance(size_t n, const int64_t* states, const int32_t* arcs, int64_t* next,
               double* scores) override {
    for (size_t i = 0; i < n; ++i) {
      const int32_t token = label_[arcs[i]];
      if (i && states[i] == states[i - 1] && token == label_[arcs[i - 1]]) {
        next[i] = next[i - 1], scores[i] = scores[i - 1];
        continue;
      }
      const KenlmFile::Step step = take(states[i], word_[token]);
      next[i] = number(step), scores[i] = step.log_prob + extra_[token];
    }
  }

  void finish(size_t n, const int64_t* states, double* scores) override {
    for (size_t i = 0; i < n; ++i) scores[i] = take(states[i], end_).log_prob;
  }

 private:
  KenlmFile::Step take(int64_t state, uint32_t word) {
    const size_t first = firsts_[state];
    return file_.step(histories_.data() + first, firsts_[state + 1] - first, word, next_.data());
  }

  // The state for the history that the last step left in `next_`.
  int64_t number(const KenlmFile::Step& step) {
    if (!step.kept) return 0;
    const auto [at, added] = numbers_.try_emplace(step.place << 8 | step.kept, firsts_.size() - 1);
    if (added) {
      histories_.insert(histories_.end(), next_.begin(), next_.begin() + step.kept);
      firsts_.push_back(histories_.size());
    }
    return at->second;
  }

  const KenlmFile& file_;
  Span<int32_t> label_, word_;
  Span<double> extra_;
  uint32_t end_;
  int64_t start_;
  std::vector<KenlmFile::Past> next_, histories_;
  std::vector<size_t> firsts_{0, 0};  // where each state's history begins; that of 0 is empty
  std::unordered_map<uint64_t, int64_t> numbers_;
};

}  // namespace rescore

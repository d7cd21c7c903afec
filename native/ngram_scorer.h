// An N-gram table bound to one lattice.
#pragma once

#include <algorithm>

#include "ngram_table.h"
#include "scorer.h"

namespace rescore {

// What the scorers over an N-gram table share. `label` gives each arc's token, and `word` each
// token's number in the model. `start` is a state and `end` the word that closes a sentence.
class TableScorer : public Scorer {
 public:
  TableScorer(NgramTable table, Span<int32_t> label, Span<int32_t> word, uint32_t start,
              uint32_t end)
      : table_(table), label_(label), word_(word), start_(start), end_(end) {}

  size_t arcs() const override { return label_.size; }
  int64_t start() override { return start_; }
  bool holds(int64_t state) const override { return size_t(state) < table_.n_states(); }

  void advance(size_t n, const int64_t* states, const int32_t* arcs, int64_t* next,
               double* scores) override {
    in_batches(n, states, next, scores, [&](size_t i) { return word_[label_[arcs[i]]]; });
  }

  void finish(size_t n, const int64_t* states, double* scores) override {
    in_batches(n, states, nullptr, scores, [&](size_t) { return end_; });
  }

 protected:
  // Looks up at most NgramTable::kBatch words, and writes their steps and their scores.
  virtual void look_up(size_t n, const uint32_t* states, const uint32_t* words, Step* steps,
                       double* scores) = 0;

  NgramTable table_;
  Span<int32_t> label_;

 private:
  template <class WordOf>
  void in_batches(size_t n, const int64_t* states, int64_t* next, double* scores, WordOf word_of) {
    constexpr size_t kBatch = NgramTable::kBatch;
    uint32_t from[kBatch], words[kBatch];
    Step steps[kBatch];
    for (size_t at = 0; at < n; at += kBatch) {
      const size_t m = std::min(kBatch, n - at);
      for (size_t i = 0; i < m; ++i) from[i] = uint32_t(states[at + i]), words[i] = word_of(at + i);
      look_up(m, from, words, steps, scores + at);
      for (size_t i = 0; next && i < m; ++i) next[at + i] = steps[i].next;
    }
  }

  Span<int32_t> word_;
  uint32_t start_, end_;
};

class NgramScorer : public TableScorer {
 public:
  // `extra` gives each token a score to add.
  NgramScorer(NgramTable table, Span<int32_t> label, Span<int32_t> word, Span<double> extra,
              uint32_t start, uint32_t end)
      : TableScorer(table, label, word, start, end), extra_(extra) {}

  void advance(size_t n, const int64_t* states, const int32_t* arcs, int64_t* next,
               double* scores) override {
    TableScorer::advance(n, states, arcs, next, scores);
    for (size_t i = 0; i < n; ++i) scores[i] += extra_[label_[arcs[i]]];
  }

 private:
  void look_up(size_t n, const uint32_t* states, const uint32_t* words, Step* steps,
               double* scores) override {
    table_.step_all(n, states, words, steps, [](size_t, uint32_t) {});
    for (size_t i = 0; i < n; ++i) scores[i] = steps[i].log_prob;
  }

  Span<double> extra_;
};

}  // namespace rescore

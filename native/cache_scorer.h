// Scores from a word and the one before it, for the few pairs that a cache holds.
#pragma once

#include <algorithm>

#include "scorer.h"
#include "span.h"

namespace rescore {

// Words are numbered for one lattice, and number 0 is the edge of the sentence. A state is the
// last word, or `words()` if no pair begins with it, so that such paths merge.
class CacheScorer : public Scorer {
 public:
  struct Scores {
    Span<double> word;    // for each word, wherever it stands
    Span<double> after;   // for each word, added to whatever follows it
    Span<int64_t> pairs;  // sorted: first word * words + second word
    Span<double> pair;    // added for each of those
  };

  // `label` gives each arc's token, and `word` each token's word.
  CacheScorer(Span<int32_t> label, Span<int32_t> word, Scores scores)
      : label_(label), word_(word), scores_(scores) {}

  size_t arcs() const override { return label_.size; }
  int64_t start() override { return 0; }
  bool holds(int64_t state) const override { return size_t(state) <= words(); }

  void advance(size_t n, const int64_t* states, const int32_t* arcs, int64_t* next,
               double* scores) override {
    for (size_t i = 0; i < n; ++i) {
      const int32_t word = word_[label_[arcs[i]]];
      scores[i] = score(states[i], word);
      next[i] = scores_.after[word] != 0 ? word : words();
    }
  }

  void finish(size_t n, const int64_t* states, double* scores) override {
    for (size_t i = 0; i < n; ++i) scores[i] = score(states[i], 0);
  }

 private:
  size_t words() const { return scores_.word.size; }

  double score(size_t state, size_t word) const {
    if (state == words()) return scores_.word[word];
    const int64_t key = state * words() + word, *keys = scores_.pairs.data;
    const size_t at = std::lower_bound(keys, keys + scores_.pairs.size, key) - keys;
    const bool held = at < scores_.pairs.size && keys[at] == key;
    return scores_.word[word] + scores_.after[state] + (held ? scores_.pair[at] : 0);
  }

  Span<int32_t> label_, word_;
  Scores scores_;
};

}  // namespace rescore

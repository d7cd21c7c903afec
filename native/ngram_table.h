// A back-off N-gram model of any order as an automaton, in flat arrays that map from a file.
//
// Entries are the N-grams, by order and then by word numbers, so entry w is word w's unigram. An
// N-gram is also a state if a longer one continues it or it has a back-off weight; any other
// history can no longer matter and merges with its longest suffix that is a state. State 0 is the
// empty history. A state's entries are adjacent: a few are scanned, and many are found through
// one shared hash of (state, word), which stores only entry numbers. That serves one lookup at a
// time. Many at once are faster by bisection, which also leaves the hash's pages on the disk.
#pragma once

#include <algorithm>
#include <cstdint>
#include <utility>
#include <vector>

#include "span.h"

namespace rescore {

struct NgramEntry {
  uint32_t word;
  float log_prob;
  uint32_t next;  // the state after the word
};

struct NgramState {
  uint32_t first;   // its first entry; the next state's `first` ends them
  uint32_t suffix;  // the state to back off to, always a lower number
  float backoff;
};

struct Step {
  uint32_t entry;  // the longest N-gram that matched
  uint32_t next;
  double log_prob;
};

struct NgramTable {
  static constexpr uint32_t kNone = 0xffffffff;
  static constexpr uint32_t kMostScanned = 8;
  static constexpr size_t kBatch = 128;

  Span<NgramEntry> entries;
  Span<NgramState> states;  // with one more at the end, to close the last state's entries
  Span<uint32_t> slots;

  size_t n_states() const { return states.size - 1; }
  size_t n_words() const { return states[1].first; }

  // Stored files depend on this hash.
  size_t home(uint32_t state, uint32_t word) const {
    const uint64_t hash = (uint64_t(state) << 32 | word) * 0x9e3779b97f4a7c15ull;
    return (((hash ^ hash >> 32) * 0xd6e8feb86659fd93ull >> 32) * slots.size) >> 32;
  }

  // The entry for a word straight after a state other than 0, or kNone.
  uint32_t find(uint32_t state, uint32_t word) const {
    const uint32_t first = states[state].first, size = states[size_t(state) + 1].first - first;
    if (size <= kMostScanned) {
      for (uint32_t i = 0; i < size; ++i)
        if (entries[first + i].word == word) return first + i;
      return kNone;
    }
    size_t at = home(state, word);
    for (size_t probes = 0; probes < slots.size; ++probes) {
      const uint32_t entry = slots.data[at];
      if (entry == kNone || (entry - first < size && entries[entry].word == word)) return entry;
      if (++at == slots.size) at = 0;
    }
    throw Damaged();
  }

  // Takes one word.
  Step step(uint32_t state, uint32_t word) const {
    double backoff = 0;
    uint32_t entry = kNone;
    while (state && (entry = find(state, word)) == kNone) {
      const NgramState& left = states[state];
      if (left.suffix >= state) throw Damaged();
      backoff += left.backoff;
      state = left.suffix;
    }
    if (!state) entry = word;
    const NgramEntry& found = entries[entry];
    return {entry, found.next, backoff + found.log_prob};
  }

  // Takes word `words[i]` in state `from[i]`, for up to kBatch lookups. They advance in lockstep and
  // without branches, so that their cache misses overlap. `backed_off(i, state)` is called for each
  // state that lacks its word.
  template <class OnBackoff>
  void step_all(size_t n, const uint32_t* from, const uint32_t* words, Step* out,
                OnBackoff&& backed_off) const {
    struct Range {
      uint32_t first, size, word, i;
    };
    Range open[kBatch];
    uint32_t state[kBatch], left[kBatch], found[kBatch];
    size_t n_left = 0;
    for (uint32_t i = 0; i < n; ++i) {
      out[i] = {words[i], 0, 0};  // the unigram, unless a longer N-gram is found
      states.prefetch(from[i]), entries.prefetch(words[i]);
      left[n_left] = i, n_left += (state[i] = from[i]) != 0;
    }
    while (n_left) {
      size_t n_open = 0;
      for (size_t j = 0; j < n_left; ++j) {
        const uint32_t i = left[j], end = states[size_t(state[i]) + 1].first;
        const uint32_t first = states.data[state[i]].first;
        if (first > end || end > entries.size) throw Damaged();
        prefetch_probes(first, end - first), states.prefetch(states.data[state[i]].suffix);
        found[i] = first < end ? first : kNone;
        open[n_open] = {first, end - first, words[i], i}, n_open += end - first > 1;
      }
      while (const size_t m = std::exchange(n_open, 0))
        for (size_t j = 0; j < m; ++j) {
          Range range = open[j];
          const uint32_t half = range.size / 2;
          range.first += half & -uint32_t(entries.data[range.first + half].word <= range.word);
          range.size -= half;
          prefetch_probes(range.first, range.size);
          found[range.i] = range.first;
          open[n_open] = range, n_open += range.size > 1;
        }
      for (size_t j = 0, m = std::exchange(n_left, 0); j < m; ++j) {
        const uint32_t i = left[j];
        if (found[i] != kNone && entries.data[found[i]].word == words[i]) {
          out[i].entry = found[i];
          continue;
        }
        const NgramState& lacking = states.data[state[i]];
        if (lacking.suffix >= state[i]) throw Damaged();
        backed_off(i, state[i]);
        out[i].log_prob += lacking.backoff;
        left[n_left] = i, n_left += (state[i] = lacking.suffix) != 0;
      }
    }
    for (size_t i = 0; i < n; ++i) {
      const NgramEntry& entry = entries[out[i].entry];
      out[i].next = entry.next, out[i].log_prob += entry.log_prob;
      states.prefetch(entry.next);
    }
  }

  // Asks for the entries that the next two rounds of a bisection may read.
  [[gnu::always_inline]] void prefetch_probes(size_t first, size_t size) const {
    entries.prefetch(first + size / 2);
    entries.prefetch(first + size / 4), entries.prefetch(first + size / 2 + size / 4);
  }

  // Asks for the memory that `step` reads first.
  [[gnu::always_inline]] void prefetch(uint32_t state, uint32_t word) const {
    states.prefetch(state);
    slots.prefetch(home(state, word));
  }
};

// Builds a table from N-grams that arrive in entry order, in no more memory than the table's own.
class NgramTableBuilder {
 public:
  NgramTableBuilder(size_t n_words, size_t order, size_t expected_entries);

  // Adds n rows of k word numbers. `backoff` may be null. Of equal rows the last counts. A row
  // whose log_prob is NaN is only a context, and gets the probability that backing off gives.
  // Returns false if a row's context is absent; throws std::invalid_argument for other faults.
  bool add(size_t n, size_t k, const int32_t* ngrams, const float* log_prob, const float* backoff);
  void finish();

  std::vector<NgramEntry> entries;
  std::vector<NgramState> states;
  std::vector<uint32_t> slots;
  std::vector<uint32_t> counts;  // entries in each order

 private:
  uint32_t find_context(const int32_t* words, size_t length) const;
  void settle_until(size_t entry);
  void make_state(size_t entry);
  void fill_slots(NgramTable& table);

  size_t n_words_, order_;
  size_t settled_ = 0;       // entries below this have `next`: their own state, or kNone
  size_t lower_orders_ = 0;  // entries in the orders that are complete
  std::vector<int32_t> last_;
};

// The permutation that sorts n rows of k word numbers, keeping equal rows in order.
std::vector<uint32_t> sort_ngrams(size_t n, size_t k, const int32_t* ngrams, size_t n_words);

}  // namespace rescore

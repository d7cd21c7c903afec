#include "ngram_table.h"

#include <algorithm>
#include <cmath>
#include <cstring>
#include <numeric>

namespace rescore {
namespace {

constexpr uint32_t kNone = NgramTable::kNone;
constexpr uint32_t kAhead = 16;  // how many entries are prefetched
constexpr size_t kMostEntries = 2'000'000'000;  // so that the hash's size fits 32 bits

void require(bool holds, const char* fault) {
  if (!holds) throw std::invalid_argument(fault);
}

void check_words(size_t n, const int32_t* words, size_t n_words) {
  require(std::all_of(words, words + n, [&](int32_t word) { return size_t(word) < n_words; }),
          "an N-gram has a word number outside the vocabulary");
}

// Until it is known whether an entry is a state, its `next` holds its back-off weight.
void park(NgramEntry& entry, float backoff) { std::memcpy(&entry.next, &backoff, sizeof backoff); }

float parked(const NgramEntry& entry) {
  float backoff;
  std::memcpy(&backoff, &entry.next, sizeof backoff);
  return backoff;
}

}  // namespace

NgramTableBuilder::NgramTableBuilder(size_t n_words, size_t order, size_t expected_entries)
    : states{{0, 0, 0}}, n_words_(n_words), order_(order) {
  require(n_words && order, "a model needs words");
  entries.reserve(std::min(expected_entries, kMostEntries));
}

void NgramTableBuilder::make_state(size_t entry) {
  states.push_back({uint32_t(entries.size()), 0, parked(entries[entry])});
  entries[entry].next = uint32_t(states.size() - 1);
}

// Decides the entries below `entry`, none of which can still get a continuation.
void NgramTableBuilder::settle_until(size_t entry) {
  for (; settled_ < entry; ++settled_) {
    if (parked(entries[settled_]) != 0)
      make_state(settled_);
    else
      entries[settled_].next = kNone;
  }
}

uint32_t NgramTableBuilder::find_context(const int32_t* words, size_t length) const {
  uint32_t entry = words[0];
  for (size_t i = 1; i < length; ++i) {
    const size_t state = entries[entry].next;
    if (state == kNone) return kNone;
    const auto begin = entries.begin() + states[state].first;
    const auto end =
        state + 1 < states.size() ? entries.begin() + states[state + 1].first : entries.end();
    const uint32_t word = words[i];
    const auto at = std::partition_point(begin, end, [&](auto& e) { return e.word < word; });
    if (at == end || at->word != word) return kNone;
    entry = uint32_t(at - entries.begin());
  }
  return entry;
}

bool NgramTableBuilder::add(size_t n, size_t k, const int32_t* ngrams, const float* log_prob,
                            const float* backoff) {
  require(k && k <= order_ && k >= counts.size(), "the orders are not in sequence");
  require(entries.size() + n <= kMostEntries, "a model holds at most 2,000 million N-grams");
  check_words(n * k, ngrams, n_words_);
  while (counts.size() < k) {
    require(counts.empty() || counts[0] == n_words_, "every word needs a unigram");
    settle_until(lower_orders_);
    lower_orders_ = entries.size();
    counts.push_back(0);
    last_.assign(counts.size(), -1);
  }
  for (size_t i = 0; i < n; ++i) {
    const int32_t* row = ngrams + i * k;
    const size_t same = std::mismatch(row, row + k, last_.begin()).first - row;
    const float weight = backoff && k < order_ ? backoff[i] : 0;
    require(std::isfinite(weight) && !std::isinf(log_prob[i]), "a score is not finite");
    if (same == k && std::isnan(log_prob[i])) continue;
    if (same < k) {
      require(row[same] > last_[same], "the N-grams are not sorted");
      if (same + 1 < k) {
        const uint32_t context = find_context(row, k - 1);
        if (context == kNone) return false;
        settle_until(context);
        make_state(settled_++);
      }
      std::copy(row, row + k, last_.begin());
      entries.emplace_back();
      ++counts.back();
    }
    entries.back() = {uint32_t(row[k - 1]), log_prob[i], 0};
    park(entries.back(), weight);
  }
  return true;
}

void NgramTableBuilder::fill_slots(NgramTable& table) {
  const auto hashed = [&](size_t state) {
    const size_t size = states[state + 1].first - states[state].first;
    return size > NgramTable::kMostScanned ? size : 0;
  };
  size_t total = 0;
  for (size_t state = 1; state < table.n_states(); ++state) total += hashed(state);
  slots.assign(total + total / 2 + 1, kNone);
  table.slots = {slots.data(), slots.size()};
  for (uint32_t state = 1; state < table.n_states(); ++state) {
    const uint32_t first = states[state].first, end = first + uint32_t(hashed(state));
    for (uint32_t entry = first; entry < end; ++entry) {
      // Small batches, as most states have too few entries to look far ahead in.
      if ((entry - first) % kAhead == 0)
        for (uint32_t e = entry; e < std::min(end, entry + kAhead); ++e)
          table.slots.prefetch(table.home(state, entries[e].word));
      size_t at = table.home(state, entries[entry].word);
      while (slots[at] != kNone)
        if (++at == slots.size()) at = 0;
      slots[at] = entry;
    }
  }
}

void NgramTableBuilder::finish() {
  require(!counts.empty() && counts[0] == n_words_, "every word needs a unigram");
  counts.resize(order_);
  settle_until(entries.size());
  states.push_back({uint32_t(entries.size()), 0, 0});
  NgramTable table{{entries.data(), entries.size()}, {states.data(), states.size()}, {}};
  fill_slots(table);
  // Lower orders come first, so the shorter history that an entry falls back on is complete.
  for (uint32_t state = 0, later = 0; state < table.n_states(); ++state) {
    const NgramState& from = states[state];
    for (uint32_t e = from.first; e < states[state + 1].first; ++e) {
      if (e + kAhead < entries.size()) {
        while (states[later + 1].first <= e + kAhead) ++later;
        table.prefetch(states[later].suffix, entries[e + kAhead].word);
      }
      NgramEntry& entry = entries[e];
      const Step lower = state ? table.step(from.suffix, entry.word) : Step{0, 0, NAN};
      if (std::isnan(entry.log_prob)) entry.log_prob = float(from.backoff + lower.log_prob);
      require(std::isfinite(entry.log_prob), "a score is not finite");
      (entry.next == kNone ? entry.next : states[entry.next].suffix) = lower.next;
    }
  }
}

std::vector<uint32_t> sort_ngrams(size_t n, size_t k, const int32_t* ngrams, size_t n_words) {
  require(n <= kMostEntries && n_words <= kMostEntries, "too many N-grams");
  check_words(n * k, ngrams, n_words);
  std::vector<uint32_t> rows(n), moved(n), column(n), at(n_words + 1);
  std::iota(rows.begin(), rows.end(), 0);
  for (size_t c = k; c-- > 0;) {
    for (size_t i = 0; i < n; ++i) column[i] = ngrams[rows[i] * k + c];
    if (std::is_sorted(column.begin(), column.end())) continue;
    std::fill(at.begin(), at.end(), 0);
    for (uint32_t word : column) ++at[word + 1];
    std::partial_sum(at.begin(), at.end(), at.begin());
    for (size_t i = 0; i < n; ++i) moved[at[column[i]]++] = rows[i];
    rows.swap(moved);
  }
  return rows;
}

}  // namespace rescore

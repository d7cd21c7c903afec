// KenLM's binary files (format version 5), queried where they lie in memory.
//
// After the header come a table of the words' hashes, the N-grams, and usually the words
// themselves. Both structures find an N-gram from its last word backwards, so every suffix of a
// stored N-gram is stored too. "Probing" has a hash table for each order, keyed by a hash of the
// word numbers. "Trie" has bit-packed sorted arrays; their values may be quantised, and the high
// bits of their pointers kept apart. The files have no checksums, so every read is bounds-checked.
#pragma once

#include <cstdint>
#include <functional>
#include <string_view>
#include <vector>

#include "span.h"

namespace rescore {

// The N-grams of one order: rows of word numbers, oldest first, and natural logs.
struct KenlmOrder {
  std::vector<int32_t> ngrams;
  std::vector<float> log_prob, backoff;
};

class KenlmFile {
 public:
  // A word of a history, which is kept newest first, and the back-off weight of the history so far.
  struct Past {
    uint32_t word;
    float backoff;
  };

  struct Step {
    double log_prob;
    size_t matched;  // the length of the longest N-gram that matched
    size_t kept;     // the length of the history that can still matter
    uint64_t place;  // with `kept`, it identifies that history
  };

  // Throws std::invalid_argument, with a cause that reads on from the file's name.
  explicit KenlmFile(Span<uint8_t> bytes);

  size_t order() const { return levels_.size(); }
  size_t n_words() const { return n_words_; }
  // Where the words begin, each followed by a zero byte, or 0 if the file was built without them.
  size_t words_at() const { return words_at_; }

  // A word's number, or -1. Word 0 is <unk>.
  int32_t find_word(std::string_view word) const;
  float unigram_log_prob(uint32_t word) const;

  // Takes one word, and writes the next history to `next`, which has room for order() words.
  Step step(const Past* history, size_t length, uint32_t word, Past* next) const;

  // All the N-grams, in no particular sequence. `poll` is called often, and may throw.
  std::vector<KenlmOrder> list(const std::function<void()>& poll) const;

  // In place of the file's log10 probability of <unk>, if below 0.
  float unknown_log10 = 0;

 private:
  struct Level {
    uint64_t count = 0;
    uint64_t at = 0;       // the byte at which its records begin
    uint64_t width = 0;    // of a record: in bytes, or in bits above a trie's unigrams
    uint64_t buckets = 0;  // probing
    uint64_t prob_bins = 0, backoff_bins = 0;   // where a quantised trie keeps its values
    uint64_t pointer_bits = 0;                  // those that a trie's record holds itself
    uint64_t high_at = 0, n_high = 0;           // the first record with each value of the others
  };

  struct Ngram {
    float log10_prob, backoff;  // a back-off weight of -0 means that nothing continues it
    uint64_t place;             // its record's number
    uint64_t key;               // probing: its hash
    bool has_longer;            // false if it is known to be no N-gram's suffix
  };

  template <class T>
  T read(uint64_t at) const;
  uint64_t bits(const Level& level, uint64_t record, uint64_t skip, uint64_t n) const;
  uint64_t reserve(uint64_t size);
  uint64_t buckets_for(uint64_t count, float multiplier) const;
  void lay_out_probing(float multiplier, bool rest_costs);
  void lay_out_trie(bool quantised, bool split_pointers);
  void lay_out_pointers(Level& level, uint64_t most);

  // The bucket that holds a key, or level.buckets.
  uint64_t probe(const Level& level, uint64_t key) const;
  // The record at `place` among those of k words.
  Ngram record(size_t k, uint64_t place) const;
  // In a trie, the first record of k + 1 words that ends in the record at `place` or a later one.
  uint64_t first_longer(size_t k, uint64_t place) const;
  // Replaces an N-gram of k words with the one that has `word` before it, if there is one.
  bool extend(size_t k, Ngram& ngram, uint32_t word) const;

  void add_row(std::vector<KenlmOrder>& orders, uint32_t word, size_t suffix, uint64_t place) const;
  void list_trie(std::vector<KenlmOrder>& orders) const;
  void list_probing(std::vector<KenlmOrder>& orders, const std::function<void()>& poll) const;

  Span<uint8_t> bytes_;
  uint64_t end_ = 0;  // of what has been laid out
  bool probing_ = false;
  uint64_t n_words_ = 0, words_at_ = 0;
  uint64_t word_bits_ = 0, prob_bits_ = 31, backoff_bits_ = 32;
  Level vocabulary_;
  std::vector<Level> levels_;  // from the unigrams up
};

}  // namespace rescore

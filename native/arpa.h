// The lines of N-grams in an ARPA file. Headers and error messages are left to Python.
#pragma once

#include <string>

#include "word_index.h"

namespace rescore {

struct ArpaLines {
  std::string words;                     // for unigrams: each word and a line feed
  std::vector<int32_t> ngrams;           // k word numbers a line; for unigrams, zeros
  std::vector<float> log_prob, backoff;  // natural logs
  size_t used = 0;                       // bytes read
};

// Reads whole lines of k-grams, up to the first that is neither blank nor a valid k-gram of known
// words. `index` is null for unigrams.
ArpaLines parse_arpa(std::string_view text, size_t k, const WordIndex* index);

// The lines for n rows of k word numbers, with six decimals. `backoff` may be null.
std::string format_arpa(const WordIndex& index, size_t n, size_t k, const int32_t* ngrams,
                        const float* log_prob, const float* backoff);

}  // namespace rescore

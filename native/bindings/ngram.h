// The N-gram table and the vocabulary over numpy arrays, which they keep alive.
#pragma once

#include <optional>

#include "bindings.h"
#include "ngram_table.h"
#include "word_index.h"

namespace rescore {

template <class T>
Span<T> span_of(const In<T>& array) {
  return {array.data(), array.size()};
}

struct BoundTable : NgramTable {
  In<uint32_t> kept[3];
};

struct BoundWords : WordIndex {
  In<uint8_t> kept_text;
  In<uint32_t> kept_starts;
  In<int32_t> kept_slots;
};

// Throws unless every value is from 0 up to, but not including, the limit.
template <class T>
void check_below(const In<T>& values, size_t limit, const char* fault) {
  bool valid = true;
  for (size_t i = 0; i < values.size(); ++i) valid &= size_t(values.data()[i]) < limit;
  if (!valid) throw std::invalid_argument(fault);
}

// The back-off weights of some N-grams, or null, once the three arrays are known to agree.
inline const float* checked_backoff(const In2<int32_t>& ngrams, const In<float>& log_prob,
                                    const std::optional<In<float>>& backoff) {
  if (log_prob.size() != ngrams.shape(0) || (backoff && backoff->size() != ngrams.shape(0)))
    throw std::invalid_argument("the arrays of an order differ in length");
  return backoff ? backoff->data() : nullptr;
}

}  // namespace rescore

// Several back-off N-gram models over one table, and the loops that weigh and train them.
#pragma once

#include <algorithm>
#include <cstdint>
#include <vector>

#include "ngram_table.h"

namespace rescore {

// The table holds the union of the topics' N-grams, so one lookup serves them all. Values are
// probabilities, not logs, since they are summed: a row of `topics` for each entry and state.
struct MixtureTable {
  NgramTable table;
  Span<float> probability, backoff;
  size_t topics;

  // As NgramTable::step_all, and writes each topic's probability of each word (n x topics).
  void step_all(size_t n, const uint32_t* states, const uint32_t* words, Step* steps,
                double* out) const {
    std::fill_n(out, n * topics, 1.0);
    const auto times = [&](size_t i, const Span<float>& values, size_t row) {
      const float* factors = &values[(row + 1) * topics - 1] - (topics - 1);
      for (size_t z = 0; z < topics; ++z) out[i * topics + z] *= factors[z];
    };
    for (size_t i = 0; i < n; ++i) backoff.prefetch(states[i] * topics);
    table.step_all(n, states, words, steps, [&](size_t i, uint32_t left) { times(i, backoff, left); });
    for (size_t i = 0; i < n; ++i) probability.prefetch(steps[i].entry * topics);
    for (size_t i = 0; i < n; ++i) times(i, probability, steps[i].entry);
  }
};

// Takahashi et al.'s equations 14 to 16, for n words with their counts and their probabilities
// under each topic (n x topics). Starts with the words shared equally, and stops once no weight
// moves by `tolerance`, or after `most_steps`.
std::vector<double> infer_weights(size_t n, size_t topics, const double* probability,
                                  const double* counts, const double* prior, double tolerance,
                                  size_t most_steps);

// The E-step, equation 8, with the sums of equations 9 and 10.
struct Expectation {
  size_t topics;
  Span<int64_t> bounds;     // where each unit's tokens start, and the end
  Span<float> shares;       // units x topics: P(z | s)
  Span<int32_t> from, to;   // each token's row of `probability`, and of `counts`
  Span<float> probability;  // rows x topics: P(w | h, z)

  // Adds each token's responsibilities to its row of `counts` and its unit's row of `totals`, and
  // writes the sum that they were divided by. No row is checked here.
  void run(float* counts, float* totals, float* likelihood) const;
};

// For each of `rows` N-grams, the chances that it was seen 0, 1, 2, 3 and 4 times, and its mean
// count (rows x 6), when occurrence i, of N-gram row[i], is real with probability chance[i].
std::vector<float> count_chances(size_t n, const int32_t* row, const float* chance, size_t rows);

}  // namespace rescore

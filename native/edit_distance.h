// The cheapest alignment of two sequences, under given costs for the three kinds of error.
#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <string_view>
#include <vector>

namespace rescore {

enum Edit : uint8_t { kHit, kSubstitution, kDeletion, kInsertion };

struct EditCosts {
  int32_t substitution, deletion, insertion;
};

// Keeps its buffers between calls. Memory grows as m * sqrt(n), so that a whole recording can be
// aligned as one utterance: long inputs keep only some rows and work out the others again.
class Aligner {
 public:
  explicit Aligner(EditCosts costs);

  // The edits from first to last. Ties are settled from the end, as sclite settles them: a hit
  // or substitution, then an insertion, then a deletion.
  const std::vector<uint8_t>& align(const int32_t* reference, size_t n, const int32_t* hypothesis,
                                    size_t m);

 private:
  void fill(const int32_t* reference, size_t rows, const int32_t* hypothesis, size_t m);
  void trace(const int32_t* reference, size_t n, const int32_t* hypothesis, size_t m);

  EditCosts costs_;
  std::vector<int32_t> block_, checkpoints_;
  std::vector<uint8_t> edits_;
};

// Gives the units that a word is compared as. It is asked once for each distinct word.
using Speller = std::function<std::vector<int32_t>(std::string_view)>;

// Four counts, in the order of Edit, for each pair of texts. Words are split at ASCII spaces.
std::vector<int64_t> count_edits(const std::vector<std::string_view>& references,
                                 const std::vector<std::string_view>& hypotheses,
                                 const Speller& spell, EditCosts costs);

}  // namespace rescore

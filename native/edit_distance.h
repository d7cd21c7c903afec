// The cheapest alignment of two sequences, under given costs for the three kinds of error.
#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <string_view>
#include <utility>
#include <vector>

namespace rescore {

// With these limits every total fits in 30 bits.
constexpr size_t kMaxAlignedUnits = 10'000'000;
constexpr int32_t kMaxEditCost = 20;

enum Edit : uint8_t { kHit, kSubstitution, kDeletion, kInsertion };

struct EditCosts {
  int32_t substitution, deletion, insertion;
  int32_t optional = 0;  // of leaving out an optional unit, on either side
};

// Called every few milliseconds of a long alignment. It may throw to stop it.
using Poll = std::function<void()>;

// A transcript with alternatives, as nodes in topological order. Node 0 is the start, and the
// last is the end. A node follows the one before it, unless `links` lists what it follows.
struct UnitGraph {
  // A join ends a set of alternatives. A null is sclite's `@`, which costs 0.001 to pass.
  enum Kind : uint8_t { kUnit, kOptional, kJoin, kNull };

  std::vector<int32_t> units;
  std::vector<uint8_t> kinds;
  std::vector<std::pair<int32_t, int32_t>> links;  // (node, earlier node), in order of node
};

// The edits from first to last, and the nodes that each reads. 0 is no node.
struct EditPath {
  std::vector<uint8_t> edits;
  std::vector<int32_t> reference, hypothesis;
};

// Ties are settled from the end: a hit or substitution, then an insertion, then a deletion, and
// among alternatives the first. An optional unit that is left out is a hit.
//
// `matches` lists (reference unit, hypothesis unit) pairs that count as equal though they differ.
// `as_sclite` chooses an alternative before it tries an insertion at its end, as sclite does.
EditPath align_graphs(const UnitGraph& reference, const UnitGraph& hypothesis,
                      std::vector<std::pair<int32_t, int32_t>> matches, EditCosts costs,
                      bool as_sclite, const Poll& poll = {});

// Aligns plain sequences, with the same rule for ties. It keeps its buffers between calls.
class Aligner {
 public:
  explicit Aligner(EditCosts costs, Poll poll = {});

  const std::vector<uint8_t>& align(const int32_t* reference, size_t n, const int32_t* hypothesis,
                                    size_t m);

 private:
  void trace_table(const int32_t* reference, size_t n, const int32_t* hypothesis, size_t m);

  EditCosts costs_;
  Poll poll_;
  std::vector<int32_t> table_;
  std::vector<uint8_t> edits_;
};

// Gives the units that a word is compared as. It is asked once for each distinct word.
using Speller = std::function<std::vector<int32_t>(std::string_view)>;

// Four counts, in the order of Edit, for each pair of texts. Words are split at ASCII spaces.
std::vector<int64_t> count_edits(const std::vector<std::string_view>& references,
                                 const std::vector<std::string_view>& hypotheses,
                                 const Speller& spell, EditCosts costs, const Poll& poll = {});

}  // namespace rescore

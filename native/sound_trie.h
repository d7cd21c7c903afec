// The sounds of a vocabulary as a trie, and its walk over a confusion network of sounds.
#pragma once

#include <cstdint>
#include <vector>

#include "span.h"

namespace rescore {

// Slot n lies between nodes n and n + 1, and offers the units from offsets[n] to offsets[n + 1].
struct SoundSlots {
  Span<int32_t> offsets;
  Span<uint32_t> units;
  Span<float> costs;     // of each unit
  Span<float> gaps;      // of passing over each slot
  Span<uint8_t> edges;   // for each node, whether a match may begin or end there
};

struct SoundMatches {
  std::vector<int32_t> start, end, entry;
  std::vector<float> cost;
};

class SoundTrie {
 public:
  static constexpr int32_t kAhead = 3;

  // Entry n sounds as the units from offsets[n] to offsets[n + 1].
  SoundTrie(Span<uint32_t> units, Span<int32_t> offsets);

  // Every entry and span whose cheapest alignment costs at most limits[the entry's length]. The
  // last limit holds for all greater lengths. Any unit may be changed, added or dropped for `edit`.
  // No beginning of an entry may cost more than an entry that is kAhead units longer than it.
  // A match does not begin or end with a gap that it could leave to its neighbours.
  SoundMatches find(const SoundSlots& slots, Span<float> limits, float edit) const;

 private:
  struct Node {
    uint32_t unit = 0;
    int32_t first = 0, count = 0;  // its children, by unit
    int32_t begin = 0, end = 0;    // in order_, the entries that end here
    int32_t longest = 0;           // of the entries that begin so
  };
  class Walk;

  std::vector<Node> nodes_;
  std::vector<int32_t> order_;
};

}  // namespace rescore

// The states of one lattice in a binary Kaldi archive: OpenFst's "vector" layout, after its header.
//
// A state is its final weight, an int64 count of arcs, and for each arc an int32 input label, an
// int32 output label, a weight and an int32 target. A weight is the graph cost and the acoustic
// cost; a compact one adds an int32 count and that many transition ids. All are little-endian.
#pragma once

#include <cstdint>
#include <string_view>
#include <vector>

namespace rescore {

struct KaldiArcType {
  bool compact, doubles;
};

struct KaldiProgress {
  size_t bytes;
  int64_t states;
};

// A row for each arc, and one for each final state, whose target and word are -1.
struct KaldiBinaryRows {
  std::vector<int32_t> source, target, word;  // `word` is an index into `numbers`
  std::vector<double> graph, acoustic;        // costs
  std::vector<double> frames;                 // the number of transition ids
  std::vector<int32_t> numbers;               // of the distinct words
};

// Passes over as many whole states as `data` holds, up to `states`, so that a stream can be split
// as it arrives. Throws std::invalid_argument for a negative count.
KaldiProgress skip_kaldi_states(std::string_view data, int64_t states, KaldiArcType type);

// Rows of infinite cost are left out. Throws std::invalid_argument for damage, and for more than
// `max_rows` rows or states.
KaldiBinaryRows parse_kaldi_states(std::string_view data, int64_t states, KaldiArcType type,
                                   size_t max_rows);

}  // namespace rescore

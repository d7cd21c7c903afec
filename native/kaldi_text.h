// Splitting one lattice of a Kaldi text archive, compact or not, into columns.
#pragma once

#include "lattice_text.h"

namespace rescore {

// A row for each arc, and one for each final state, whose target and word are -1.
struct KaldiRows {
  std::vector<int32_t> line, source, target, word;
  std::vector<double> graph, acoustic;  // costs
  std::vector<double> frames;           // the number of transition ids
  std::vector<std::string_view> spellings;  // of the words, pointing into the text
};

// Reads the lines that follow a lattice's key. Rows of infinite cost are left out. Throws
// TextError, also for more than `max_rows` rows.
KaldiRows parse_kaldi(std::string_view text, size_t max_rows);

}  // namespace rescore

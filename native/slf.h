// Splitting HTK's Standard Lattice Format into columns. What the fields mean is left to Python.
#pragma once

#include <map>

#include "lattice_text.h"

namespace rescore {

// The node lines or the link lines of a lattice. A field that no line has stays empty.
struct SlfRows {
  std::vector<int32_t> line;
  std::vector<int32_t> node;           // I= of a node
  std::vector<int32_t> source, target;  // S= and E= of a link
  // Indexes into SlfLattice::spellings, -1 on a line without the field: W=, out= and a node's L=.
  std::vector<int32_t> word, shown, sublattice;
  // By short name: t, a, l, r, n, x1, x2... NaN on a line without the field.
  std::map<std::string, std::vector<double>> numbers;
};

struct SlfField {
  std::string_view name, value;
  int32_t line;
};

// Every view points into the text that was parsed, and still has its quotes and escapes.
struct SlfLattice {
  std::vector<SlfField> header;
  SlfRows nodes, links;
  std::vector<std::string_view> spellings;
  size_t bytes = 0;   // how much of the text this lattice takes up
  int32_t lines = 0;
};

// Reads up to the end of the text, or a line that holds only "." (the end of a sub-lattice).
// Without `escapes`, quotes and backslashes are ordinary characters, as Sphinx writes them.
// Throws TextError, also for more than `max_rows` nodes or links.
SlfLattice parse_slf(std::string_view text, bool escapes, size_t max_rows);

}  // namespace rescore

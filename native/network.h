// Confusion networks of sounds: aligning sequences into slots, and edit distances within spans.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

namespace rescore {

// Sequences laid end to end. Sequence i is `units[offsets[i]..offsets[i + 1])`.
//
// A unit's low 21 bits name it. Bits 21 to 25 and 26 to 30 are two classes, such as a mora's
// consonant and vowel, with 0 for none. Units that share a class are cheaper to substitute.
struct Sequences {
  const int32_t* units;
  const int32_t* offsets;
  size_t size;
};

struct Slots {
  std::vector<int32_t> of_unit;
  int32_t count = 0;
};

// Aligns the rows one after another with the profile of those before, in pieces: piece p has each
// row's units from `cuts[p * rows.size + row]` to the next piece's, counted within the row.
// `begins_word` breaks ties, so that words begin in the same slots where they can.
Slots align_rows(Sequences rows, const uint8_t* begins_word, const double* weights,
                 const int32_t* cuts, size_t n_pieces, float near);

// What the sources said. Rows of one hypothesis are adjacent, and so are a source's hypotheses.
struct Heard {
  Sequences rows;
  const int32_t* slots;       // of each unit, never falling within a row
  const int32_t* hypothesis;  // of each row
  const int32_t* source;      // of each hypothesis
  const double* shares;       // hypotheses by slots: its posterior within its source
  size_t n_sources, n_slots;
};

struct Spans {
  const int32_t *start, *end, *word;
  size_t size;
};

// For each span and source, two numbers: the edit distance between the span's word and the source's
// units in those slots, and how many more units the word has. A hypothesis counts with its closest
// row, and the hypotheses are averaged by their shares. With `softness` above 0, the distance is a
// soft minimum instead, -ln(mean(exp(-softness * distance))) / softness.
// It is fastest if equal spans are adjacent.
std::vector<double> span_distances(const Heard& heard, Sequences words, Spans spans, float near,
                                   double softness);

}  // namespace rescore

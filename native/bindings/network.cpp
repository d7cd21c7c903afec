#include "network.h"

#include <algorithm>
#include <cmath>

#include "arcs.h"

namespace rescore {
namespace {

void require(bool holds, const char* otherwise) {
  if (!holds) throw std::invalid_argument(otherwise);
}

bool within(In<int32_t> values, size_t limit) {
  return std::all_of(values.data(), values.data() + values.size(),
                     [&](int32_t value) { return value >= 0 && size_t(value) < limit; });
}

Sequences sequences_of(In<int32_t> units, In<int32_t> offsets) {
  const int32_t *first = offsets.data(), *last = first + offsets.size();
  require(first != last && !*first && std::is_sorted(first, last) && size_t(last[-1]) == units.size(),
          "the offsets must rise from 0 to the number of units");
  return {units.data(), first, offsets.size() - 1};
}

nb::tuple aligned(In<int32_t> units, In<int32_t> offsets, In<uint8_t> begins_word,
                  In<double> weights, In2<int32_t> cuts, float near) {
  const Sequences rows = sequences_of(units, offsets);
  require(begins_word.size() == units.size() && weights.size() == rows.size &&
              cuts.shape(0) > 1 && cuts.shape(1) == rows.size,
          "the arrays differ in length");
  const size_t pieces = cuts.shape(0) - 1;
  for (size_t row = 0; row < rows.size; ++row) {
    bool rising = !cuts(0, row) && cuts(pieces, row) == offsets(row + 1) - offsets(row);
    for (size_t piece = 0; piece < pieces; ++piece) rising &= cuts(piece, row) <= cuts(piece + 1, row);
    require(rising && std::isfinite(weights(row)), "a row's cuts must rise from 0 to its length");
  }
  Slots slots = without_gil([&] {
    return align_rows(rows, begins_word.data(), weights.data(), cuts.data(), pieces, near);
  });
  return nb::make_tuple(to_numpy(std::move(slots.of_unit)), slots.count);
}

Out<double> distances(In<int32_t> units, In<int32_t> offsets, In<int32_t> slots,
                      In<int32_t> hypothesis, In<int32_t> source, In2<double> shares,
                      size_t n_sources, In<int32_t> word_units, In<int32_t> word_offsets,
                      In<int32_t> start, In<int32_t> end, In<int32_t> word, float near,
                      double softness) {
  const Heard heard{sequences_of(units, offsets), slots.data(), hypothesis.data(), source.data(),
                    shares.data(), n_sources, shares.shape(1)};
  const Sequences words = sequences_of(word_units, word_offsets);
  require(slots.size() == units.size() && hypothesis.size() == heard.rows.size &&
              shares.shape(0) == source.size() && end.size() == start.size() &&
              word.size() == start.size(),
          "the arrays differ in length");
  require(within(hypothesis, source.size()) && within(source, n_sources) &&
              within(start, heard.n_slots) && within(word, words.size),
          "an index is out of range");
  const Spans spans{start.data(), end.data(), word.data(), start.size()};
  return to_numpy(without_gil([&] { return span_distances(heard, words, spans, near, softness); }));
}

const Binding binding([](nb::module_& m) {
  m.def("align_rows", &aligned, "units"_a, "offsets"_a, "begins_word"_a, "weights"_a, "cuts"_a,
        "near"_a);
  m.def("span_distances", &distances, "units"_a, "offsets"_a, "slots"_a, "hypothesis"_a,
        "source"_a, "shares"_a, "n_sources"_a, "word_units"_a, "word_offsets"_a, "start"_a,
        "end"_a, "word"_a, "near"_a, "softness"_a);
});

}  // namespace
}  // namespace rescore

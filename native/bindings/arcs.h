// Checks shared by the bindings that take a lattice's arrays.
#pragma once

#include <algorithm>
#include <stdexcept>

#include "bindings.h"
#include "paths.h"

namespace rescore {

// The graph of these arcs, given that each further array has one value for each arc.
template <class... Arrays>
Graph graph_of(const In<int32_t>& source, const In<int32_t>& target, const Arrays&... per_arc) {
  if (((per_arc.size() != source.size()) || ...) || target.size() != source.size())
    throw std::invalid_argument("the arrays of a lattice differ in length");
  return Graph(source.size(), source.data(), target.data());
}

// The units that each arc spells, given that every label has some.
inline ArcUnits spellings_of(const In<int32_t>& label, const In<int32_t>& offsets,
                              const In<int32_t>& units) {
  const int32_t* bounds = offsets.data();
  const size_t n = offsets.size();
  if (n == 0 || bounds[0] < 0 || !std::is_sorted(bounds, bounds + n) ||
      size_t(bounds[n - 1]) > units.size() ||
      std::any_of(label.data(), label.data() + label.size(),
                  [&](int32_t l) { return size_t(l) >= n - 1; }))
    throw std::invalid_argument("a label has no spelling");
  return {label.data(), bounds, units.data()};
}

// Runs `work` while other Python threads may run.
template <class Work>
auto without_gil(Work work) {
  nb::gil_scoped_release released;
  return work();
}

}  // namespace rescore

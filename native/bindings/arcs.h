// Checks shared by the bindings that take a lattice's arrays.
#pragma once

#include <stdexcept>

#include "bindings.h"
#include "graph.h"

namespace rescore {

// The graph of these arcs, given that each further array has one value for each arc.
template <class... Arrays>
Graph graph_of(const In<int32_t>& source, const In<int32_t>& target, const Arrays&... per_arc) {
  if (((per_arc.size() != source.size()) || ...) || target.size() != source.size())
    throw std::invalid_argument("the arrays of a lattice differ in length");
  return Graph(source.size(), source.data(), target.data());
}

// Runs `work` while other Python threads may run.
template <class Work>
auto without_gil(Work work) {
  nb::gil_scoped_release released;
  return work();
}

}  // namespace rescore

#include "interpolated_scorer.h"

#include <stdexcept>

#include "bindings.h"

namespace rescore {
namespace {

void make(InterpolatedScorer* at, Scorer& first, Scorer* second, double flat, double share,
          double factor) {
  if (!(share > 0 && share < 1)) throw std::invalid_argument("a share is between 0 and 1");
  if (first.columns() != 1 || (second && (second->columns() != 1 || second->arcs() != first.arcs())))
    throw std::invalid_argument("the two models are not of one column on one lattice");
  new (at) InterpolatedScorer(first, second, flat, share, factor);
}

const Binding binding([](nb::module_& m) {
  nb::class_<InterpolatedScorer, Scorer>(m, "InterpolatedScorer")
      .def("__init__", &make, "first"_a, "second"_a.none(), "flat"_a, "share"_a, "factor"_a,
           nb::keep_alive<1, 2>(), nb::keep_alive<1, 3>());
});

}  // namespace
}  // namespace rescore

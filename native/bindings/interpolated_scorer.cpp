#include "interpolated_scorer.h"

#include "ngram.h"

namespace rescore {
namespace {

struct BoundInterpolatedScorer : InterpolatedScorer {
  BoundInterpolatedScorer(Scorer& first, Scorer* second, In<double> on_arcs, double share)
      : InterpolatedScorer(first, second, span_of(on_arcs), share), kept(on_arcs) {
    if (!(share > 0 && share < 1)) throw std::invalid_argument("a share is between 0 and 1");
    if (first.columns() != 1 || (second && second->columns() != 1) ||
        first.arcs() != (second ? second->arcs() : on_arcs.size()))
      throw std::invalid_argument("the two models are not of one column on one lattice");
  }
  In<double> kept;
};

const Binding binding([](nb::module_& m) {
  nb::class_<BoundInterpolatedScorer, Scorer>(m, "InterpolatedScorer")
      .def(nb::init<Scorer&, Scorer*, In<double>, double>(), "first"_a, "second"_a.none(),
           "on_arcs"_a, "share"_a, nb::keep_alive<1, 2>(), nb::keep_alive<1, 3>());
});

}  // namespace
}  // namespace rescore

#include "objective.h"

#include "arcs.h"

namespace rescore {
namespace {

void make(LatticeObjective* self, In<int32_t> source, In<int32_t> target, In2<double> features,
          In<int32_t> label, In<int32_t> offsets, In<int32_t> units, In<int32_t> reference,
          In<double> scores, size_t full_cells, size_t max_cells) {
  const Graph graph = graph_of(source, target, label, scores);
  if (features.shape(0) != source.size() || features.shape(1) == 0)
    throw std::invalid_argument("each arc needs a row of features");
  const ArcUnits spellings = spellings_of(label, offsets, units);
  nb::gil_scoped_release released;
  new (self) LatticeObjective(graph, features.data(), features.shape(1), spellings,
                              reference.data(), reference.size(), scores.data(),
                              {full_cells, max_cells});
}

template <auto method>
auto ask(const LatticeObjective& trial, In<double> weights) {
  if (weights.size() != trial.n_features())
    throw std::invalid_argument("each feature needs a weight");
  return without_gil([&] { return (trial.*method)(weights.data()); });
}

template <auto method>
Out<double> ask_array(const LatticeObjective& trial, In<double> weights) {
  return to_numpy(ask<method>(trial, weights));
}

const Binding binding([](nb::module_& m) {
  nb::class_<LatticeObjective>(m, "LatticeObjective")
      .def("__init__", &make, "source"_a, "target"_a, "features"_a, "label"_a, "offsets"_a,
           "units"_a, "reference"_a, "scores"_a, "full_cells"_a, "max_cells"_a)
      .def_prop_ro("is_exact", &LatticeObjective::is_exact)
      .def_prop_ro("oracle_errors", &LatticeObjective::oracle_errors)
      .def("neg_log_posterior", &ask_array<&LatticeObjective::neg_log_posterior>, "weights"_a)
      .def("risk", &ask_array<&LatticeObjective::risk>, "weights"_a)
      .def("covariance", &ask_array<&LatticeObjective::covariance>, "weights"_a)
      .def("errors", &ask<&LatticeObjective::errors>, "weights"_a);
});

}  // namespace
}  // namespace rescore

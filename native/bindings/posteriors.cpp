#include "posteriors.h"

#include <nanobind/stl/pair.h>
#include <nanobind/stl/tuple.h>

#include "arcs.h"

namespace rescore {
namespace {

auto posteriors(In<int32_t> source, In<int32_t> target, In<double> scores) {
  const Graph graph = graph_of(source, target, scores);
  double log_total = 0;
  auto found = without_gil([&] { return arc_posteriors(graph, scores.data(), log_total); });
  return std::pair(log_total, to_numpy(std::move(found)));
}

auto pairs(In<int32_t> source, In<int32_t> target, In<double> posteriors, In<int32_t> word,
           double least) {
  const Graph graph = graph_of(source, target, posteriors, word);
  Pairs p =
      without_gil([&] { return expected_pairs(graph, posteriors.data(), word.data(), least); });
  return std::tuple(to_numpy(std::move(p.before)), to_numpy(std::move(p.after)),
                    to_numpy(std::move(p.count)));
}

const Binding binding([](nb::module_& m) {
  m.def("arc_posteriors", &posteriors, "source"_a, "target"_a, "scores"_a);
  m.def("expected_pairs", &pairs, "source"_a, "target"_a, "posteriors"_a, "word"_a, "least"_a);
});

}  // namespace
}  // namespace rescore

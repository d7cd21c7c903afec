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

auto votes(In<int32_t> source, In<int32_t> target, In<double> scores, In<int32_t> word,
           In<double> times, In<int32_t> slots) {
  const Graph graph = graph_of(source, target, scores, word);
  if (times.size() != size_t(graph.n_nodes)) throw std::invalid_argument("each node needs a time");
  Votes v = without_gil([&] {
    return align_to_slots(graph, scores.data(), word.data(), times.data(), slots.data(),
                          slots.size());
  });
  return std::tuple(to_numpy(std::move(v.slot)), to_numpy(std::move(v.word)),
                    to_numpy(std::move(v.posterior)), to_numpy(std::move(v.start)),
                    to_numpy(std::move(v.end)));
}

const Binding binding([](nb::module_& m) {
  m.def("arc_posteriors", &posteriors, "source"_a, "target"_a, "scores"_a);
  m.def("expected_pairs", &pairs, "source"_a, "target"_a, "posteriors"_a, "word"_a, "least"_a);
  m.def("align_to_slots", &votes, "source"_a, "target"_a, "scores"_a, "word"_a, "times"_a,
        "slots"_a);
});

}  // namespace
}  // namespace rescore

#include "paths.h"

#include <nanobind/stl/pair.h>
#include <nanobind/stl/vector.h>

#include "arcs.h"

namespace rescore {
namespace {

auto best(In<int32_t> source, In<int32_t> target, In<double> scores, In<int32_t> word, size_t n) {
  const Graph graph = graph_of(source, target, scores, word);
  std::vector<Out<int32_t>> paths;
  for (Path& path : without_gil([&] { return best_paths(graph, scores.data(), word.data(), n); }))
    paths.push_back(to_numpy(std::move(path)));
  return paths;
}

auto nearest(In<int32_t> source, In<int32_t> target, In<double> scores, In<int32_t> label,
             In<int32_t> offsets, In<int32_t> units, In<int32_t> reference) {
  const Graph graph = graph_of(source, target, scores, label);
  const ArcUnits spellings = spellings_of(label, offsets, units);
  int32_t errors = 0;
  Path path = without_gil([&] {
    return nearest_path(graph, scores.data(), spellings, reference.data(), reference.size(),
                        errors);
  });
  return std::pair(errors, to_numpy(std::move(path)));
}

const Binding binding([](nb::module_& m) {
  m.def("best_paths", &best, "source"_a, "target"_a, "scores"_a, "word"_a, "n"_a);
  m.def("nearest_path", &nearest, "source"_a, "target"_a, "scores"_a, "label"_a, "offsets"_a,
        "units"_a, "reference"_a);
});

}  // namespace
}  // namespace rescore

#include "paths.h"

#include <nanobind/stl/pair.h>
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/vector.h>

#include "arcs.h"
#include "mbr.h"

namespace rescore {
namespace {

auto best(In<int32_t> source, In<int32_t> target, In<double> scores, In<int32_t> word, size_t n,
          size_t max_bytes) {
  const Graph graph = graph_of(source, target, scores, word);
  BestPaths found =
      without_gil([&] { return best_paths(graph, scores.data(), word.data(), n, max_bytes); });
  std::vector<Out<int32_t>> paths;
  if (found.is_complete)
    for (Path& path : found.paths) paths.push_back(to_numpy(std::move(path)));
  return std::pair(std::move(paths), found.paths.size());
}

auto nearest(In<int32_t> source, In<int32_t> target, In<double> scores, In<int32_t> label,
             In<int32_t> offsets, In<int32_t> units, In<int32_t> reference, size_t full_cells,
             size_t max_cells) {
  const Graph graph = graph_of(source, target, scores, label);
  const ArcUnits spellings = spellings_of(label, offsets, units);
  NearestPath found = without_gil([&] {
    return nearest_path(graph, scores.data(), spellings, reference.data(), reference.size(),
                        {full_cells, max_cells});
  });
  return std::tuple(found.errors, to_numpy(std::move(found.path)), found.is_exact);
}

auto votes(In<int32_t> source, In<int32_t> target, In<double> scores, In<int32_t> word,
           In<double> times, In<int32_t> transcript, int max_rounds, int32_t margin,
           size_t max_cells) {
  const Graph graph = graph_of(source, target, scores, word);
  if (times.size() != size_t(graph.n_nodes)) throw std::invalid_argument("each node needs a time");
  SlotVotes v = without_gil([&] {
    return minimise_risk(graph, scores.data(), word.data(), times.data(),
                         {transcript.data(), transcript.data() + transcript.size()}, max_rounds,
                         margin, max_cells);
  });
  return std::tuple(to_numpy(std::move(v.slot)), to_numpy(std::move(v.word)),
                    to_numpy(std::move(v.posterior)), to_numpy(std::move(v.start)),
                    to_numpy(std::move(v.end)), v.is_exact, v.has_converged);
}

const Binding binding([](nb::module_& m) {
  m.def("best_paths", &best, "source"_a, "target"_a, "scores"_a, "word"_a, "n"_a, "max_bytes"_a,
        "The paths, or none if they do not all fit, and how many were found.");
  m.def("nearest_path", &nearest, "source"_a, "target"_a, "scores"_a, "label"_a, "offsets"_a,
        "units"_a, "reference"_a, "full_cells"_a, "max_cells"_a);
  m.def("minimise_risk", &votes, "source"_a, "target"_a, "scores"_a, "word"_a, "times"_a,
        "transcript"_a, "max_rounds"_a, "margin"_a, "max_cells"_a);
});

}  // namespace
}  // namespace rescore

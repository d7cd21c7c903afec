#include "edit_distance.h"

#include <nanobind/stl/function.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/string_view.h>
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/vector.h>

#include "bindings.h"

namespace rescore {
namespace {

// Lets Ctrl-C stop an alignment that runs without the GIL.
void check_signals() {
  nb::gil_scoped_acquire acquired;
  if (PyErr_CheckSignals()) throw nb::python_error();
}

std::vector<uint8_t> align(const std::vector<int32_t>& reference,
                           const std::vector<int32_t>& hypothesis, int32_t substitution,
                           int32_t deletion, int32_t insertion) {
  nb::gil_scoped_release released;
  return Aligner({substitution, deletion, insertion}, check_signals)
      .align(reference.data(), reference.size(), hypothesis.data(), hypothesis.size());
}

using Pairs = std::vector<std::pair<int32_t, int32_t>>;
using Graph = std::tuple<std::vector<int32_t>, std::vector<uint8_t>, Pairs>;

UnitGraph unit_graph(Graph& graph) {
  auto& [units, kinds, links] = graph;
  return {std::move(units), std::move(kinds), std::move(links)};
}

std::tuple<std::vector<uint8_t>, std::vector<int32_t>, std::vector<int32_t>> graphs(
    Graph reference, Graph hypothesis, Pairs matches, int32_t substitution, int32_t deletion,
    int32_t insertion, int32_t optional, bool as_sclite) {
  nb::gil_scoped_release released;
  auto path = align_graphs(unit_graph(reference), unit_graph(hypothesis), std::move(matches),
                           {substitution, deletion, insertion, optional}, as_sclite, check_signals);
  return {std::move(path.edits), std::move(path.reference), std::move(path.hypothesis)};
}

// The texts come in tuples, which no other thread can empty while we look into their strings.
std::vector<std::string_view> views(const nb::tuple& texts) {
  std::vector<std::string_view> all;
  for (nb::handle text : texts) all.push_back(nb::cast<std::string_view>(text));
  return all;
}

Out<int64_t> count(nb::tuple references, nb::tuple hypotheses, const Speller& spell,
                   int32_t substitution, int32_t deletion, int32_t insertion) {
  const auto said = views(references), heard = views(hypotheses);
  std::vector<int64_t> counts;
  {
    nb::gil_scoped_release released;
    counts = count_edits(said, heard, spell, {substitution, deletion, insertion}, check_signals);
  }
  return to_numpy(std::move(counts));
}

const Binding binding([](nb::module_& m) {
  m.def("align", &align, "reference"_a, "hypothesis"_a, "substitution"_a, "deletion"_a,
        "insertion"_a);
  m.def("align_graphs", &graphs, "reference"_a, "hypothesis"_a, "matches"_a, "substitution"_a,
        "deletion"_a, "insertion"_a, "optional"_a, "as_sclite"_a);
  m.attr("MAX_ALIGNED_UNITS") = kMaxAlignedUnits;
  m.def("count_edits", &count, "references"_a, "hypotheses"_a, "spell"_a, "substitution"_a,
        "deletion"_a, "insertion"_a,
        nb::sig("def count_edits(references: tuple[str, ...], hypotheses: tuple[str, ...], "
                "spell: collections.abc.Callable[[str], list[int]], substitution: int, "
                "deletion: int, insertion: int) -> numpy.typing.NDArray[numpy.int64]"));
});

}  // namespace
}  // namespace rescore

#include "edit_distance.h"

#include <nanobind/stl/function.h>
#include <nanobind/stl/string_view.h>
#include <nanobind/stl/vector.h>

#include "bindings.h"

namespace rescore {
namespace {

std::vector<uint8_t> align(const std::vector<int32_t>& reference,
                           const std::vector<int32_t>& hypothesis, int32_t substitution,
                           int32_t deletion, int32_t insertion) {
  nb::gil_scoped_release released;
  return Aligner({substitution, deletion, insertion})
      .align(reference.data(), reference.size(), hypothesis.data(), hypothesis.size());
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
    counts = count_edits(said, heard, spell, {substitution, deletion, insertion});
  }
  return to_numpy(std::move(counts));
}

const Binding binding([](nb::module_& m) {
  m.def("align", &align, "reference"_a, "hypothesis"_a, "substitution"_a, "deletion"_a,
        "insertion"_a);
  m.def("count_edits", &count, "references"_a, "hypotheses"_a, "spell"_a, "substitution"_a,
        "deletion"_a, "insertion"_a,
        nb::sig("def count_edits(references: tuple[str, ...], hypotheses: tuple[str, ...], "
                "spell: collections.abc.Callable[[str], list[int]], substitution: int, "
                "deletion: int, insertion: int) -> numpy.typing.NDArray[numpy.int64]"));
});

}  // namespace
}  // namespace rescore

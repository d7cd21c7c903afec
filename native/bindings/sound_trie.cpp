#include "sound_trie.h"

#include <nanobind/stl/tuple.h>

#include "ngram.h"

namespace rescore {
namespace {

void make(SoundTrie* self, In<uint32_t> units, In<int32_t> offsets) {
  nb::gil_scoped_release released;
  new (self) SoundTrie(span_of(units), span_of(offsets));
}

auto find(const SoundTrie& trie, In<int32_t> offsets, In<uint32_t> units, In<float> costs,
          In<float> gaps, In<uint8_t> edges, In<float> limits, float edit) {
  SoundMatches found;
  {
    nb::gil_scoped_release released;
    const SoundSlots slots{span_of(offsets), span_of(units), span_of(costs), span_of(gaps),
                           span_of(edges)};
    found = trie.find(slots, span_of(limits), edit);
  }
  return std::tuple(to_numpy(std::move(found.start)), to_numpy(std::move(found.end)),
                    to_numpy(std::move(found.entry)), to_numpy(std::move(found.cost)));
}

const Binding binding([](nb::module_& m) {
  nb::class_<SoundTrie>(m, "SoundTrie")
      .def("__init__", &make, "units"_a, "offsets"_a)
      .def("find", &find, "offsets"_a, "units"_a, "costs"_a, "gaps"_a, "edges"_a, "limits"_a,
           "edit"_a);
});

}  // namespace
}  // namespace rescore

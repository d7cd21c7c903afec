// Kaldi's binary lattices. Damage is a ValueError.
#include "kaldi_binary.h"

#include "bindings.h"

namespace rescore {
namespace {

std::string_view view(const In<uint8_t>& data) {
  return {reinterpret_cast<const char*>(data.data()), data.size()};
}

nb::tuple skip(In<uint8_t> data, int64_t states, bool compact, bool doubles) {
  const KaldiProgress done = skip_kaldi_states(view(data), states, {compact, doubles});
  return nb::make_tuple(done.bytes, done.states);
}

nb::tuple parse(In<uint8_t> data, int64_t states, bool compact, bool doubles, size_t max_rows) {
  KaldiBinaryRows rows;
  {
    nb::gil_scoped_release released;
    rows = parse_kaldi_states(view(data), states, {compact, doubles}, max_rows);
  }
  return nb::make_tuple(to_numpy(std::move(rows.source)), to_numpy(std::move(rows.target)),
                        to_numpy(std::move(rows.word)), to_numpy(std::move(rows.graph)),
                        to_numpy(std::move(rows.acoustic)), to_numpy(std::move(rows.frames)),
                        to_numpy(std::move(rows.numbers)));
}

const Binding binding([](nb::module_& m) {
  m.def("skip_kaldi_states", &skip, "data"_a, "states"_a, "compact"_a, "doubles"_a);
  m.def("parse_kaldi_states", &parse, "data"_a, "states"_a, "compact"_a, "doubles"_a, "max_rows"_a);
});

}  // namespace
}  // namespace rescore

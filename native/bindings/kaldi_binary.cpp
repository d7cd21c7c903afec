// Kaldi's binary lattices, and the times of all its lattices. Damage is a ValueError.
#include "kaldi_binary.h"

#include "bindings.h"
#include "kaldi_frames.h"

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

Out<double> node_frames(size_t nodes, In<int32_t> source, In<int32_t> target, In<double> frames,
                        In<bool> empty, bool chains) {
  const size_t arcs = source.size();
  if (target.size() != arcs || frames.size() != arcs || empty.size() != arcs)
    throw std::invalid_argument("the arcs' arrays differ in length");
  return to_numpy(
      frames_before(nodes, arcs, source.data(), target.data(), frames.data(), empty.data(), chains));
}

const Binding binding([](nb::module_& m) {
  m.def("skip_kaldi_states", &skip, "data"_a, "states"_a, "compact"_a, "doubles"_a);
  m.def("parse_kaldi_states", &parse, "data"_a, "states"_a, "compact"_a, "doubles"_a, "max_rows"_a);
  m.def("kaldi_node_frames", &node_frames, "nodes"_a, "source"_a, "target"_a, "frames"_a, "empty"_a,
        "chains"_a);
});

}  // namespace
}  // namespace rescore

#include "topology.h"

#include <nanobind/stl/optional.h>
#include <nanobind/stl/tuple.h>

#include "bindings.h"

namespace rescore {
namespace {

auto order(size_t n_nodes, In<int32_t> source, In<int32_t> target, In<int32_t> label,
           std::optional<In<double>> times, int32_t start, int32_t end) {
  if (target.size() != source.size() || label.size() != source.size() ||
      (times && times->size() != n_nodes))
    throw std::invalid_argument("the arrays of a graph differ in length");
  Ordering o;
  {
    nb::gil_scoped_release released;
    o = order_graph(n_nodes, source.size(), source.data(), target.data(), label.data(),
                    times ? times->data() : nullptr, start, end);
  }
  return std::tuple(to_numpy(std::move(o.nodes)), to_numpy(std::move(o.arcs)),
                    to_numpy(std::move(o.source)), to_numpy(std::move(o.target)), o.cycle_arc);
}

const Binding binding([](nb::module_& m) {
  m.def("order_graph", &order, "n_nodes"_a, "source"_a, "target"_a, "label"_a, "times"_a.none(),
        "start"_a, "end"_a);
});

}  // namespace
}  // namespace rescore

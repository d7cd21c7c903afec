#include "scorer.h"

#include <nanobind/stl/pair.h>

#include <stdexcept>

#include "bindings.h"

namespace rescore {
namespace {

void check_states(const Scorer& scorer, const In<int64_t>& states) {
  for (size_t i = 0; i < states.size(); ++i)
    if (!scorer.holds(states(i))) throw std::invalid_argument("not a state of this scorer");
}

auto advance(Scorer& scorer, In<int64_t> states, In<int32_t> arcs) {
  const size_t n = states.size();
  if (arcs.size() != n) throw std::invalid_argument("states and arcs differ in length");
  check_states(scorer, states);
  for (size_t i = 0; i < n; ++i)
    if (size_t(arcs(i)) >= scorer.arcs()) throw std::invalid_argument("not an arc of the lattice");
  std::vector<int64_t> next(n);
  std::vector<double> scores(n * scorer.columns());
  scorer.advance(n, states.data(), arcs.data(), next.data(), scores.data());
  return std::pair(to_numpy(std::move(next)), to_numpy(std::move(scores)));
}

auto finish(Scorer& scorer, In<int64_t> states) {
  check_states(scorer, states);
  std::vector<double> scores(states.size() * scorer.columns());
  scorer.finish(states.size(), states.data(), scores.data());
  return to_numpy(std::move(scores));
}

const Binding binding(
    [](nb::module_& m) {
      nb::class_<Scorer>(m, "Scorer")
          .def("start", &Scorer::start)
          .def("advance", &advance, "states"_a, "arcs"_a)
          .def("finish", &finish, "states"_a);
    },
    0);

}  // namespace
}  // namespace rescore

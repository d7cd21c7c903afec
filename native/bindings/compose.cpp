#include "compose.h"

#include <nanobind/stl/optional.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/vector.h>

#include <algorithm>

#include "arcs.h"

namespace rescore {
namespace {

// A scorer written in Python. The arrays it gets are its own, so it may keep or change them.
class CallbackScorer : public Scorer {
 public:
  CallbackScorer(size_t arcs, size_t columns, int64_t start, nb::callable advance,
                 nb::callable finish)
      : arcs_(arcs), columns_(columns), start_(start), advance_(advance), finish_(finish) {}

  size_t columns() const override { return columns_; }
  size_t arcs() const override { return arcs_; }
  int64_t start() override { return start_; }
  bool holds(int64_t) const override { return true; }

  void advance(size_t n, const int64_t* states, const int32_t* arcs, int64_t* next,
               double* scores) override {
    nb::gil_scoped_acquire held;
    const nb::object answer = advance_(array(states, n), array(arcs, n));
    take(answer[0], n, next);
    take(answer[1], n * columns_, scores);
  }

  void finish(size_t n, const int64_t* states, double* scores) override {
    nb::gil_scoped_acquire held;
    take(finish_(array(states, n)), n * columns_, scores);
  }

 private:
  template <class T>
  static Out<T> array(const T* values, size_t n) {
    return to_numpy(std::vector<T>(values, values + n));
  }

  template <class T>
  static void take(nb::object given, size_t n, T* into) {
    const auto values = nb::cast<In<T>>(given);
    if (values.size() != n) throw std::invalid_argument("a scorer's answer has the wrong length");
    std::copy_n(values.data(), n, into);
  }

  size_t arcs_, columns_;
  int64_t start_;
  nb::callable advance_, finish_;
};

using Arrays = std::tuple<Out<int32_t>, Out<int32_t>, Out<int32_t>, Out<double>>;

std::optional<Arrays> expand(In<int32_t> source, In<int32_t> target, In<bool> is_word,
                             In<int32_t> kind, In<double> fixed, In<double> guess,
                             std::vector<Scorer*> scorers, std::vector<double> weights, double beam,
                             double lattice_beam, size_t max_arcs, size_t max_states) {
  const Graph graph = graph_of(source, target, is_word, kind, fixed, guess);
  size_t columns = 0;
  for (const Scorer* scorer : scorers) {
    if (!scorer || scorer->arcs() != source.size())
      throw std::invalid_argument("a scorer is bound to another lattice");
    columns += scorer->columns();
  }
  if (columns != weights.size()) throw std::invalid_argument("each column needs one weight");
  if (!(beam >= 0 && lattice_beam >= 0 && max_states > 0 && max_arcs < INT32_MAX / 2))
    throw std::invalid_argument("a limit of the search is out of range");
  const Composition task{reinterpret_cast<const uint8_t*>(is_word.data()), kind.data(),
                         fixed.data(), guess.data(), scorers, weights, beam, lattice_beam, max_arcs,
                         max_states};
  Expansion e = without_gil([&] { return compose(graph, task); });
  if (!e.finished) return std::nullopt;
  return Arrays(to_numpy(std::move(e.arc)), to_numpy(std::move(e.source)),
                to_numpy(std::move(e.target)), to_numpy(std::move(e.scores)));
}

const Binding binding([](nb::module_& m) {
  nb::class_<CallbackScorer, Scorer>(m, "CallbackScorer")
      .def(nb::init<size_t, size_t, int64_t, nb::callable, nb::callable>(), "arcs"_a, "columns"_a,
           "start"_a, "advance"_a, "finish"_a);
  m.def("compose", &expand, "source"_a, "target"_a, "is_word"_a, "kind"_a, "fixed"_a, "guess"_a,
        "scorers"_a, "weights"_a, "beam"_a, "lattice_beam"_a, "max_arcs"_a, "max_states"_a);
});

}  // namespace
}  // namespace rescore

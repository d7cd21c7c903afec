#include "class_scorer.h"

#include "ngram.h"

namespace rescore {
namespace {

// Python holds moves as rows of four 32-bit fields.
static_assert(sizeof(ClassMove) == 16);

struct BoundClassScorer : ClassScorer {
  BoundClassScorer(Scorer& ngram, In<int32_t> label, In<int64_t> firsts, In2<int32_t> moves,
                   In<double> log_prob)
      : ClassScorer(ngram, span_of(label), span_of(firsts),
                    {reinterpret_cast<const ClassMove*>(moves.data()), moves.shape(0)},
                    span_of(log_prob)),
        kept(label, firsts, moves, log_prob) {
    const size_t n = log_prob.size();
    bool valid = moves.shape(0) == n && moves.shape(1) == 4 && firsts.size() &&
                 std::is_sorted(firsts.data(), firsts.data() + firsts.size());
    for (size_t i = 0; valid && i < n; ++i) valid = moves(i, 2) < int64_t(ngram.arcs());
    if (!valid) throw std::invalid_argument("the moves do not fit the scorer");
    check_below(firsts, n + 1, "not a move");
    check_below(label, firsts.size() - 1, "a label is not a token's number");
  }
  std::tuple<In<int32_t>, In<int64_t>, In2<int32_t>, In<double>> kept;
};

const Binding binding([](nb::module_& m) {
  nb::class_<BoundClassScorer, Scorer>(m, "ClassScorer")
      .def(nb::init<Scorer&, In<int32_t>, In<int64_t>, In2<int32_t>, In<double>>(), "ngram"_a,
           "label"_a, "firsts"_a, "moves"_a, "log_prob"_a, nb::keep_alive<1, 2>());
});

}  // namespace
}  // namespace rescore

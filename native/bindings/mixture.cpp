#include <nanobind/stl/tuple.h>

#include <cmath>

#include "mixture_scorer.h"
#include "ngram.h"

namespace rescore {
namespace {

void require(bool holds, const char* fault) {
  if (!holds) throw std::invalid_argument(fault);
}

Span<float> flat(const In2<float>& rows) { return {rows.data(), rows.size()}; }

struct BoundMixture : MixtureTable {
  BoundMixture(const BoundTable& table, In2<float> probability, In2<float> backoff)
      : MixtureTable{table, flat(probability), flat(backoff), probability.shape(1)},
        kept(table, probability, backoff) {
    require(topics && backoff.shape(1) == topics && probability.shape(0) == table.entries.size &&
                backoff.shape(0) == table.n_states(),
            "the topics' arrays do not match the table");
  }
  std::tuple<BoundTable, In2<float>, In2<float>> kept;
};

auto advance(const BoundMixture& mixture, In<int64_t> states, In<int32_t> words) {
  const size_t n = states.size();
  require(words.size() == n, "states and words differ in length");
  check_below(states, mixture.table.n_states(), "not a state of this model");
  check_below(words, mixture.table.n_words(), "not a word of this model");
  std::vector<int64_t> next(n);
  std::vector<double> rows(n * mixture.topics);
  {
    nb::gil_scoped_release released;
    constexpr size_t kBatch = NgramTable::kBatch;
    uint32_t from[kBatch], taken[kBatch];
    Step steps[kBatch];
    for (size_t at = 0; at < n; at += kBatch) {
      const size_t m = std::min(kBatch, n - at);
      for (size_t i = 0; i < m; ++i) from[i] = uint32_t(states(at + i)), taken[i] = words(at + i);
      mixture.step_all(m, from, taken, steps, &rows[at * mixture.topics]);
      for (size_t i = 0; i < m; ++i) next[at + i] = steps[i].next;
    }
  }
  return std::tuple(to_numpy(std::move(next)), to_numpy(std::move(rows)));
}

struct BoundMixtureScorer : MixtureScorer {
  BoundMixtureScorer(const BoundMixture& mixture, In<double> weights, In<int32_t> label,
                     In<int32_t> word, uint32_t start, uint32_t end)
      : MixtureScorer(mixture, span_of(weights), span_of(label), span_of(word), start, end),
        kept(mixture, weights, label, word) {
    require(weights.size() == mixture.topics, "each topic needs one weight");
    check_below(label, word.size(), "a label is not a token's number");
    check_below(word, mixture.table.n_words(), "not a word of this model");
    if (!holds(start) || end >= mixture.table.n_words()) throw Damaged();
  }
  std::tuple<BoundMixture, In<double>, In<int32_t>, In<int32_t>> kept;
};

auto infer(In2<double> probability, In<double> counts, In<double> prior, double tolerance,
           size_t most_steps) {
  const size_t n = counts.size(), topics = prior.size();
  require(topics && probability.shape(0) == n && probability.shape(1) == topics,
          "the probabilities need a row for each count and a column for each topic");
  for (size_t z = 0; z < topics; ++z) require(prior(z) > 0, "the prior must be above 0");
  for (size_t i = 0; i < n; ++i) require(counts(i) >= 0, "a count is below 0");
  for (size_t i = 0; i < n * topics; ++i)
    if (!(probability.data()[i] >= 0 && std::isfinite(probability.data()[i]))) throw Damaged();
  std::vector<double> weights;
  {
    nb::gil_scoped_release released;
    weights = infer_weights(n, topics, probability.data(), counts.data(), prior.data(), tolerance,
                            most_steps);
  }
  return to_numpy(std::move(weights));
}

auto expect(In<int64_t> bounds, In2<float> shares, In<int32_t> from, In2<float> probability,
            In<int32_t> to, size_t rows) {
  const size_t topics = shares.shape(1), n = from.size();
  require(bounds.size() == shares.shape(0) + 1 && probability.shape(1) == topics &&
              to.size() == n && rows <= INT32_MAX,
          "the arrays' shapes do not match");
  check_below(bounds, n + 1, "a unit's bound is not a token's number");
  check_below(from, probability.shape(0), "not a row of the probabilities");
  check_below(to, rows, "not a row of the counts");
  std::vector<float> counts(rows * topics), totals(shares.size()), likelihood(n);
  {
    nb::gil_scoped_release released;
    Expectation{topics, span_of(bounds), flat(shares), span_of(from), span_of(to), flat(probability)}
        .run(counts.data(), totals.data(), likelihood.data());
  }
  return std::tuple(to_numpy(std::move(counts)), to_numpy(std::move(totals)),
                    to_numpy(std::move(likelihood)));
}

auto chances(In<int32_t> row, In<float> chance, size_t rows) {
  require(row.size() == chance.size() && rows <= INT32_MAX, "rows and chances differ in length");
  check_below(row, rows, "not a row of the counts");
  std::vector<float> table;
  {
    nb::gil_scoped_release released;
    table = count_chances(row.size(), row.data(), chance.data(), rows);
  }
  return to_numpy(std::move(table));
}

const Binding binding([](nb::module_& m) {
  nb::class_<BoundMixture>(m, "MixtureTable")
      .def(nb::init<const BoundTable&, In2<float>, In2<float>>(), "table"_a, "probability"_a,
           "backoff"_a)
      .def("advance", &advance, "states"_a, "words"_a);
  nb::class_<BoundMixtureScorer, Scorer>(m, "MixtureScorer")
      .def(nb::init<const BoundMixture&, In<double>, In<int32_t>, In<int32_t>, uint32_t, uint32_t>(),
           "mixture"_a, "weights"_a, "label"_a, "word"_a, "start"_a, "end"_a);
  m.def("infer_weights", &infer, "probability"_a, "counts"_a, "prior"_a, "tolerance"_a,
        "most_steps"_a);
  m.def("expect_topics", &expect, "bounds"_a, "shares"_a, "from_rows"_a, "probability"_a,
        "to_rows"_a, "rows"_a);
  m.def("count_chances", &chances, "row"_a, "chance"_a, "rows"_a);
});

}  // namespace
}  // namespace rescore

// What the cache and unigram rescaling need.
#include <tuple>

#include "cache_scorer.h"
#include "ngram.h"

namespace rescore {
namespace {

struct BoundCacheScorer : CacheScorer {
  BoundCacheScorer(In<int32_t> label, In<int32_t> word, In<double> own, In<double> after,
                   In<int64_t> pairs, In<double> pair)
      : CacheScorer(span_of(label), span_of(word),
                    {span_of(own), span_of(after), span_of(pairs), span_of(pair)}),
        kept(label, word, own, after, pairs, pair) {
    if (!own.size() || after.size() != own.size() || pair.size() != pairs.size())
      throw std::invalid_argument("the cache's arrays differ in length");
    check_below(label, word.size(), "a label is not a token's number");
    check_below(word, own.size(), "not a word of this cache");
  }
  std::tuple<In<int32_t>, In<int32_t>, In<double>, In<double>, In<int64_t>, In<double>> kept;
};

// The weighted sum of some rows of a sparse matrix, which may have come from a file.
auto sum_rows(In<int64_t> starts, In<int32_t> columns, In<uint8_t> values, size_t width,
              In<int64_t> rows, In<double> weights) {
  if (values.size() != columns.size() || weights.size() != rows.size() || width > INT32_MAX)
    throw std::invalid_argument("the arrays differ in length");
  std::vector<float> sums(width);
  {
    nb::gil_scoped_release released;
    const Span<int64_t> bounds = span_of(starts);
    const int32_t* column = columns.data();
    const uint8_t* value = values.data();
    for (size_t i = 0; i < rows.size(); ++i) {
      const size_t begin = bounds[rows(i)], end = bounds[rows(i) + 1];
      if (end > columns.size()) throw Damaged();
      const float weight = float(weights(i));
      for (size_t at = begin; at < end; ++at) {
        if (size_t(column[at]) >= width) throw Damaged();
        sums[column[at]] += weight * value[at];
      }
    }
  }
  return to_numpy(std::move(sums));
}

const Binding binding([](nb::module_& m) {
  nb::class_<BoundCacheScorer, Scorer>(m, "CacheScorer")
      .def(nb::init<In<int32_t>, In<int32_t>, In<double>, In<double>, In<int64_t>, In<double>>(),
           "label"_a, "word"_a, "own"_a, "after"_a, "pairs"_a, "pair"_a);
  m.def("sum_rows", &sum_rows, "starts"_a, "columns"_a, "values"_a, "width"_a, "rows"_a,
        "weights"_a);
});

}  // namespace
}  // namespace rescore

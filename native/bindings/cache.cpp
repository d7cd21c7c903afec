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

const Binding binding([](nb::module_& m) {
  nb::class_<BoundCacheScorer, Scorer>(m, "CacheScorer")
      .def(nb::init<In<int32_t>, In<int32_t>, In<double>, In<double>, In<int64_t>, In<double>>(),
           "label"_a, "word"_a, "own"_a, "after"_a, "pairs"_a, "pair"_a);
});

}  // namespace
}  // namespace rescore

#include <nanobind/stl/optional.h>
#include <nanobind/stl/tuple.h>

#include "ngram.h"
#include "ngram_scorer.h"

namespace rescore {
namespace {

// Python holds entries and states as three 32-bit fields each.
static_assert(sizeof(NgramEntry) == 12 && sizeof(NgramState) == 12);

template <class Record>
Span<Record> records(const In<uint32_t>& fields) {
  return {reinterpret_cast<const Record*>(fields.data()), fields.size() / 3};
}

template <class Record>
Out<uint32_t> to_fields(std::vector<Record>&& values) {
  auto* kept = new std::vector<Record>(std::move(values));
  nb::capsule owner(kept, [](void* p) noexcept { delete static_cast<std::vector<Record>*>(p); });
  return Out<uint32_t>(kept->data(), {3 * kept->size()}, owner);
}

void open_table(BoundTable* self, In<uint32_t> entries, In<uint32_t> states, In<uint32_t> slots) {
  const NgramTable table{records<NgramEntry>(entries), records<NgramState>(states), span_of(slots)};
  if (table.n_words() > table.entries.size || slots.size() > NgramTable::kNone) throw Damaged();
  new (self) BoundTable{table, {entries, states, slots}};
}

// Runs `step(i)` for each of n lookups, and returns next states, log probabilities and entries.
template <class Lookup>
auto collect(size_t n, Lookup&& step) {
  std::vector<int64_t> next(n), entry(n);
  std::vector<double> log_prob(n);
  {
    nb::gil_scoped_release released;
    for (size_t i = 0; i < n; ++i) {
      const Step taken = step(i);
      next[i] = taken.next, log_prob[i] = taken.log_prob, entry[i] = taken.entry;
    }
  }
  return std::tuple(to_numpy(std::move(next)), to_numpy(std::move(log_prob)),
                    to_numpy(std::move(entry)));
}

auto advance(const BoundTable& table, In<int64_t> states, In<int32_t> words) {
  const size_t n = states.size();
  if (words.size() != n) throw std::invalid_argument("states and words differ in length");
  check_below(states, table.n_states(), "not a state of this model");
  check_below(words, table.n_words(), "not a word of this model");
  return collect(n, [&](size_t i) {
    if (i + 8 < n) table.prefetch(uint32_t(states(i + 8)), words(i + 8));
    return table.step(uint32_t(states(i)), words(i));
  });
}

auto follow(const BoundTable& table, In<int32_t> words, int32_t restart) {
  check_below(words, table.n_words(), "not a word of this model");
  Step last{0, 0, 0};
  return collect(words.size(), [&](size_t i) {
    return last = table.step(words(i) == restart ? 0 : last.next, words(i));
  });
}

struct BoundScorer : NgramScorer {
  BoundScorer(const BoundTable& table, In<int32_t> label, In<int32_t> word, In<double> extra,
              uint32_t start, uint32_t end)
      : NgramScorer(table, span_of(label), span_of(word), span_of(extra), start, end),
        kept(table, label, word, extra) {
    check_below(label, std::min(word.size(), extra.size()), "a label is not a token's number");
    check_below(word, table.n_words(), "not a word of this model");
    if (!holds(start) || end >= table.n_words()) throw Damaged();
  }
  std::tuple<BoundTable, In<int32_t>, In<int32_t>, In<double>> kept;
};

bool add(NgramTableBuilder& builder, In2<int32_t> ngrams, In<float> log_prob,
         std::optional<In<float>> backoff) {
  const float* weights = checked_backoff(ngrams, log_prob, backoff);
  nb::gil_scoped_release released;
  return builder.add(ngrams.shape(0), ngrams.shape(1), ngrams.data(), log_prob.data(), weights);
}

auto finish(NgramTableBuilder& builder) {
  NgramTableBuilder done = std::exchange(builder, NgramTableBuilder(1, 1, 0));
  {
    nb::gil_scoped_release released;
    done.finish();
  }
  return std::tuple(to_fields(std::move(done.entries)), to_fields(std::move(done.states)),
                    to_numpy(std::move(done.slots)), to_numpy(std::move(done.counts)));
}

auto sort(In2<int32_t> ngrams, size_t n_words) {
  std::vector<uint32_t> rows;
  {
    nb::gil_scoped_release released;
    rows = sort_ngrams(ngrams.shape(0), ngrams.shape(1), ngrams.data(), n_words);
  }
  return to_numpy(std::move(rows));
}

void report_damage(const std::exception_ptr& thrown, void*) {
  try {
    std::rethrow_exception(thrown);
  } catch (const Damaged& damage) {
    const nb::object error = nb::module_::import_("rescore.errors").attr("RescoreError");
    PyErr_SetString(error.ptr(), damage.what());
  }
}

const Binding binding([](nb::module_& m) {
  nb::register_exception_translator(report_damage);
  nb::class_<BoundTable>(m, "NgramTable")
      .def("__init__", &open_table, "entries"_a, "states"_a, "slots"_a)
      .def("advance", &advance, "states"_a, "words"_a)
      .def("follow", &follow, "words"_a, "restart"_a);
  nb::class_<BoundScorer, Scorer>(m, "NgramScorer")
      .def(nb::init<const BoundTable&, In<int32_t>, In<int32_t>, In<double>, uint32_t, uint32_t>(),
           "table"_a, "label"_a, "word"_a, "extra"_a, "start"_a, "end"_a);
  nb::class_<NgramTableBuilder>(m, "NgramTableBuilder")
      .def(nb::init<size_t, size_t, size_t>(), "n_words"_a, "order"_a, "expected_entries"_a)
      .def("add", &add, "ngrams"_a, "log_prob"_a, "backoff"_a.none())
      .def("finish", &finish);
  m.def("sort_ngrams", &sort, "ngrams"_a, "n_words"_a);
});

}  // namespace
}  // namespace rescore

#include <nanobind/stl/pair.h>
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/vector.h>

#include <algorithm>

#include "kenlm_scorer.h"
#include "ngram.h"

namespace rescore {
namespace {

struct BoundKenlm : KenlmFile {
  explicit BoundKenlm(In<uint8_t> bytes) : KenlmFile(span_of(bytes)), kept(bytes) {}
  In<uint8_t> kept;
};

struct BoundKenlmScorer : KenlmScorer {
  BoundKenlmScorer(const BoundKenlm& file, In<int32_t> label, In<int32_t> word, In<double> extra,
                   uint32_t start, uint32_t end)
      : KenlmScorer(file, span_of(label), span_of(word), span_of(extra), start, end),
        kept(label, word, extra) {
    check_below(label, std::min(word.size(), extra.size()), "a label is not a token's number");
    check_below(word, file.n_words(), "not a word of this model");
  }
  std::tuple<In<int32_t>, In<int32_t>, In<double>> kept;
};

// The number of each word in a text in which each is followed by a zero byte.
Out<int32_t> find_words(const BoundKenlm& file, nb::bytes words) {
  std::string_view text(words.c_str(), words.size());
  std::vector<int32_t> ids;
  for (size_t end; (end = text.find('\0')) != text.npos; text.remove_prefix(end + 1))
    ids.push_back(file.find_word(text.substr(0, end)));
  return to_numpy(std::move(ids));
}

Out<float> unigrams(const BoundKenlm& file) {
  std::vector<float> log_prob(file.n_words());
  for (uint32_t word = 0; word < log_prob.size(); ++word)
    log_prob[word] = file.unigram_log_prob(word);
  return to_numpy(std::move(log_prob));
}

// Each word's log probability and matched length. The word `restart` clears the history.
auto follow(const BoundKenlm& file, In<int32_t> words, int32_t restart) {
  check_below(words, file.n_words(), "not a word of this model");
  std::vector<double> log_prob(words.size());
  std::vector<int64_t> matched(words.size());
  {
    nb::gil_scoped_release released;
    std::vector<KenlmFile::Past> history(file.order()), next(file.order());
    for (size_t i = 0, length = 0; i < words.size(); ++i, history.swap(next)) {
      const auto step =
          file.step(history.data(), words(i) == restart ? 0 : length, words(i), next.data());
      log_prob[i] = step.log_prob, matched[i] = int64_t(step.matched), length = step.kept;
    }
  }
  return std::pair(to_numpy(std::move(log_prob)), to_numpy(std::move(matched)));
}

auto orders(const BoundKenlm& file) {
  const auto allow_interrupt = [] {
    if (PyErr_CheckSignals()) throw nb::python_error();
  };
  std::vector<std::tuple<Out<int32_t>, Out<float>, Out<float>>> arrays;
  for (KenlmOrder& rows : file.list(allow_interrupt))
    arrays.emplace_back(to_numpy(std::move(rows.ngrams)), to_numpy(std::move(rows.log_prob)),
                        to_numpy(std::move(rows.backoff)));
  return arrays;
}

const Binding binding([](nb::module_& m) {
  nb::class_<BoundKenlm>(m, "KenlmFile")
      .def(nb::init<In<uint8_t>>(), "data"_a)
      .def_prop_ro("order", [](const BoundKenlm& file) { return file.order(); })
      .def_prop_ro("words_at", [](const BoundKenlm& file) { return file.words_at(); })
      .def("set_unknown", [](BoundKenlm& file, float log10) { file.unknown_log10 = log10; })
      .def("find_words", &find_words, "words"_a)
      .def("unigrams", &unigrams)
      .def("follow", &follow, "words"_a, "restart"_a)
      .def("orders", &orders);
  nb::class_<BoundKenlmScorer, Scorer>(m, "KenlmScorer")
      .def(nb::init<const BoundKenlm&, In<int32_t>, In<int32_t>, In<double>, uint32_t, uint32_t>(),
           "file"_a, "label"_a, "word"_a, "extra"_a, "start"_a, "end"_a, nb::keep_alive<1, 2>());
});

}  // namespace
}  // namespace rescore

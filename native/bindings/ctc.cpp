#include "ctc.h"

#include <nanobind/stl/string.h>
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/vector.h>

#include <unordered_map>

#include "bindings.h"

namespace rescore {
namespace {

struct CtcLabels {
  std::vector<CtcLabel> all;
};

std::string text_of(const nb::bytes& bytes) { return {bytes.c_str(), bytes.size()}; }

using LabelRow = std::tuple<nb::bytes, nb::bytes, bool, bool, bool>;

void make_labels(CtcLabels* self, const std::vector<LabelRow>& rows) {
  std::vector<CtcLabel> all;
  for (const auto& [text, scripts, blank, starts, ends] : rows) {
    if (text.size() != scripts.size()) throw std::invalid_argument("a label's bytes lack scripts");
    all.push_back({text_of(text), text_of(scripts), blank, starts, ends});
  }
  if (all.empty()) throw std::invalid_argument("there are no labels");
  new (self) CtcLabels{std::move(all)};
}

void make_trie(WordTrie* self, const std::vector<std::string>& words, In<float> scores,
               bool by_share) {
  if (scores.size() != words.size()) throw std::invalid_argument("each word needs a score");
  nb::gil_scoped_release released;
  new (self) WordTrie(words, scores.data(), by_share);
}

void make_search(CtcSearch* self, const CtcLabels& labels, const WordTrie* lexicon,
                 const WordTrie* boosts, double beam, double lattice_beam, double tolerance,
                 size_t max_active, double lm_weight, double word_penalty, double unknown,
                 double unknown_character) {
  if (!(beam > 0 && lattice_beam >= 0 && tolerance >= 0 && max_active))
    throw std::invalid_argument("the beams of a CTC search must be above 0");
  new (self) CtcSearch(labels.all, lexicon, boosts,
                       {beam, lattice_beam, tolerance, max_active, lm_weight, word_penalty, unknown,
                        unknown_character});
}

void push(CtcSearch& search, In2<float> frames) {
  if (frames.shape(1) != search.width()) throw std::invalid_argument("a frame has other labels");
  nb::gil_scoped_release released;
  search.push(frames.data(), frames.shape(0));
}

// Words are numbered anew from 1, as indices into the spellings.
auto finish(CtcSearch& search) {
  CtcLattice found;
  {
    nb::gil_scoped_release released;
    found = search.finish();
  }
  std::unordered_map<int32_t, int32_t> numbers{{0, 0}};
  std::vector<nb::bytes> spellings{nb::bytes("")};
  std::vector<int32_t> unknown{0};
  for (int32_t& word : found.word) {
    const auto [place, added] = numbers.try_emplace(word, int32_t(numbers.size()));
    if (added) {
      const std::string text = search.spelling(word);
      spellings.emplace_back(text.data(), text.size());
      unknown.push_back(search.unknown_characters(word));
    }
    word = place->second;
  }
  return std::tuple(to_numpy(std::move(found.source)), to_numpy(std::move(found.target)),
                    to_numpy(std::move(found.word)), to_numpy(std::move(found.acoustic)),
                    to_numpy(std::move(found.frames)), std::move(spellings),
                    to_numpy(std::move(unknown)), found.crowded || search.crowded_frames() > 0);
}

const Binding binding([](nb::module_& m) {
  nb::class_<CtcLabels>(m, "CtcLabels").def("__init__", &make_labels, "rows"_a);
  nb::class_<WordTrie>(m, "WordTrie")
      .def("__init__", &make_trie, "words"_a, "scores"_a, "by_share"_a);
  nb::class_<CtcSearch>(m, "CtcSearch")
      .def("__init__", &make_search, "labels"_a, "lexicon"_a.none(), "boosts"_a.none(), "beam"_a,
           "lattice_beam"_a, "tolerance"_a, "max_active"_a, "lm_weight"_a, "word_penalty"_a,
           "unknown"_a, "unknown_character"_a, nb::keep_alive<1, 2>(), nb::keep_alive<1, 3>(),
           nb::keep_alive<1, 4>())
      .def("push", &push, "frames"_a)
      .def("finish", &finish);
});

}  // namespace
}  // namespace rescore

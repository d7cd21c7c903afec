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
                 double unknown_character, double unknown_margin) {
  if (!(beam > 0 && lattice_beam >= 0 && tolerance >= 0 && max_active))
    throw std::invalid_argument("the beams of a CTC search must be above 0");
  new (self) CtcSearch(labels.all, lexicon, boosts,
                       {beam, lattice_beam, tolerance, max_active, lm_weight, word_penalty, unknown,
                        unknown_character, unknown_margin});
}

void push(CtcSearch& search, In2<float> frames) {
  if (frames.shape(1) != search.width()) throw std::invalid_argument("a frame has other labels");
  nb::gil_scoped_release released;
  search.push(frames.data(), frames.shape(0));
}

// Words are numbered anew from 1, as indices into the spellings, which are a line each.
auto finish(CtcSearch& search) {
  CtcLattice found;
  {
    nb::gil_scoped_release released;
    found = search.finish();
  }
  std::unordered_map<int32_t, int32_t> numbers{{0, 0}};
  std::string spellings;
  std::vector<int32_t> unknown{0};
  for (int32_t& word : found.word) {
    const auto [place, added] = numbers.try_emplace(word, int32_t(numbers.size()));
    if (added) {
      spellings += '\n' + search.spelling(word);
      unknown.push_back(search.unknown_characters(word));
    }
    word = place->second;
  }
  return std::tuple(to_numpy(std::move(found.source)), to_numpy(std::move(found.target)),
                    to_numpy(std::move(found.word)), to_numpy(std::move(found.acoustic)),
                    to_numpy(std::move(found.frames)), nb::bytes(spellings.data(), spellings.size()),
                    to_numpy(std::move(unknown)), found.crowded || search.crowded_frames() > 0);
}

// For each arc, how much worse than the best way on from its source it is; and for each node, how
// much worse than the best path the best way to it is, in the same terms. Arcs are sorted by source.
auto path_losses(In<int32_t> source, In<int32_t> target, In<double> scores, size_t n_nodes) {
  const size_t n = scores.size();
  if (source.size() != n || target.size() != n || !n_nodes)
    throw std::invalid_argument("the arcs' arrays differ in length");
  for (size_t a = 0; a < n; ++a)
    if (source(a) < 0 || source(a) >= target(a) || size_t(target(a)) >= n_nodes)
      throw std::invalid_argument("an arc does not run upward");
  constexpr double kFar = std::numeric_limits<double>::infinity();
  std::vector<double> onward(n_nodes, -kFar), of_arcs(n), of_nodes(n_nodes, kFar);
  onward.back() = of_nodes.front() = 0;
  for (size_t a = n; a--;)
    onward[source(a)] = std::max(onward[source(a)], scores(a) + onward[target(a)]);
  for (size_t a = 0; a < n; ++a) {
    of_arcs[a] = onward[source(a)] - (scores(a) + onward[target(a)]);
    of_nodes[target(a)] = std::min(of_nodes[target(a)], of_nodes[source(a)] + of_arcs[a]);
  }
  return std::tuple(to_numpy(std::move(of_arcs)), to_numpy(std::move(of_nodes)));
}

const Binding binding([](nb::module_& m) {
  nb::class_<CtcLabels>(m, "CtcLabels").def("__init__", &make_labels, "rows"_a);
  m.def("path_losses", &path_losses, "source"_a, "target"_a, "scores"_a, "n_nodes"_a);
  nb::class_<WordTrie>(m, "WordTrie")
      .def("__init__", &make_trie, "words"_a, "scores"_a, "by_share"_a);
  nb::class_<CtcSearch>(m, "CtcSearch")
      .def("__init__", &make_search, "labels"_a, "lexicon"_a.none(), "boosts"_a.none(), "beam"_a,
           "lattice_beam"_a, "tolerance"_a, "max_active"_a, "lm_weight"_a, "word_penalty"_a,
           "unknown"_a, "unknown_character"_a, "unknown_margin"_a, nb::keep_alive<1, 2>(),
           nb::keep_alive<1, 3>(), nb::keep_alive<1, 4>())
      .def("push", &push, "frames"_a)
      .def("finish", &finish);
});

}  // namespace
}  // namespace rescore

#include "arpa.h"

#include <nanobind/stl/optional.h>
#include <nanobind/stl/string_view.h>
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/vector.h>

#include "ngram.h"

namespace rescore {
namespace {

void open_words(BoundWords* self, In<uint8_t> text, In<uint32_t> starts, In<int32_t> slots) {
  if (slots.size() > UINT32_MAX) throw Damaged();
  new (self) BoundWords{{span_of(text), span_of(starts), span_of(slots)}, text, starts, slots};
}

auto word_slots(In<uint8_t> text, In<uint32_t> starts) {
  return to_numpy(WordIndex{span_of(text), span_of(starts), {}}.make_slots());
}

auto find_all(const BoundWords& index, const std::vector<std::string_view>& words) {
  std::vector<int32_t> ids;
  index.find_all(words, ids);
  return to_numpy(std::move(ids));
}

auto parse(nb::bytes text, size_t offset, size_t k, const BoundWords* index) {
  const std::string_view rest = std::string_view(text.c_str(), text.size()).substr(offset);
  ArpaLines lines;
  {
    nb::gil_scoped_release released;
    lines = parse_arpa(rest, k, index);
  }
  return std::tuple(offset + lines.used, nb::bytes(lines.words.data(), lines.words.size()),
                    to_numpy(std::move(lines.ngrams)), to_numpy(std::move(lines.log_prob)),
                    to_numpy(std::move(lines.backoff)));
}

nb::bytes format(const BoundWords& index, In2<int32_t> ngrams, In<float> log_prob,
                 std::optional<In<float>> backoff) {
  const float* weights = checked_backoff(ngrams, log_prob, backoff);
  std::string text;
  {
    nb::gil_scoped_release released;
    text = format_arpa(index, ngrams.shape(0), ngrams.shape(1), ngrams.data(), log_prob.data(),
                       weights);
  }
  return nb::bytes(text.data(), text.size());
}

const Binding binding([](nb::module_& m) {
  nb::class_<BoundWords>(m, "WordIndex")
      .def("__init__", &open_words, "text"_a, "starts"_a, "slots"_a)
      .def(
          "find", [](const BoundWords& index, std::string_view word) { return index.find(word); },
          "word"_a)
      .def("find_all", &find_all, "words"_a);
  m.def("word_slots", &word_slots, "text"_a, "starts"_a);
  m.def("parse_arpa", &parse, "text"_a, "offset"_a, "k"_a, "index"_a.none());
  m.def("format_arpa", &format, "index"_a, "ngrams"_a, "log_prob"_a, "backoff"_a.none());
});

}  // namespace
}  // namespace rescore

// Each native parser and loader, called as its binding calls it, on arrays of exactly their size.
#include <algorithm>
#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <cstring>

#include "arpa.h"
#include "edit_distance.h"
#include "kaldi_binary.h"
#include "kaldi_text.h"
#include "kenlm_scorer.h"
#include "mixture_scorer.h"
#include "ngram_scorer.h"
#include "slf.h"
#include "tokeniser.h"
#include "target.h"
#include "topology.h"

using namespace rescore;

namespace {

void check(bool holds, const char* promise) {
  if (!holds) std::fprintf(stderr, "broken: %s\n", promise), std::abort();
}

template <class T>
Span<T> span(const std::vector<T>& values) {
  return {values.data(), values.size()};
}

void check_inside(const std::vector<std::string_view>& views, std::string_view text) {
  for (const auto view : views)
    check(view.data() >= text.data() && view.data() + view.size() <= text.data() + text.size(),
          "a word lies in the text");
}

void sort_graph(std::vector<int32_t> source, std::vector<int32_t> target) {
  constexpr int32_t kNodes = 16;
  for (auto* ends : {&source, &target})
    for (int32_t& node : *ends) node = (node + kNodes) % kNodes;
  if (source.empty()) return;
  const Ordering o = order_graph(kNodes, source.size(), source.data(), target.data(), source.data(),
                                 nullptr, source.front(), target.back());
  for (size_t a = 0; a < o.source.size(); ++a) check(o.source[a] < o.target[a], "arcs run upward");
}

void check_rows(const SlfRows& rows, size_t n_spellings) {
  for (const auto* column : {&rows.word, &rows.shown, &rows.sublattice}) {
    check(column->empty() || column->size() == rows.line.size(), "a column has every row");
    for (const int32_t word : *column) check(word + 1 <= int32_t(n_spellings), "a word is listed");
  }
  for (const auto& [name, column] : rows.numbers) {
    check(column.size() == rows.line.size(), "a column has every row");
    for (const double value : column) check(!std::isinf(value), "no score is infinite");
  }
}

bool slf(std::string_view input) try {
  for (auto text = input; !text.empty();) {
    const SlfLattice lattice = parse_slf(text, input.size() % 4, 100);
    check(lattice.bytes > 0 && lattice.bytes <= text.size(), "the parser moves on");
    check_inside(lattice.spellings, text);
    check_rows(lattice.nodes, lattice.spellings.size());
    check_rows(lattice.links, lattice.spellings.size());
    check(lattice.links.source.size() == lattice.links.line.size() &&
              lattice.links.target.size() == lattice.links.line.size(), "a link has both ends");
    sort_graph(lattice.links.source, lattice.links.target);
    text.remove_prefix(lattice.bytes);
  }
  return true;
} catch (const TextError&) {
  return false;
}

bool kaldi(std::string_view text) try {
  const KaldiRows rows = parse_kaldi(text, 100);
  check_inside(rows.spellings, text);
  for (size_t i = 0; i < rows.line.size(); ++i)
    check(std::isfinite(rows.graph.at(i) + rows.acoustic.at(i)), "costs are finite");
  sort_graph(rows.source, rows.target);
  return true;
} catch (const TextError&) {
  return false;
}

// The first byte gives the arc type, and the second the number of states.
bool kaldi_binary(std::string_view input) try {
  if (input.size() < 2) return false;
  const KaldiArcType type{bool(input[0] & 1), bool(input[0] & 2)};
  const int64_t states = static_cast<signed char>(input[1]);
  const std::string_view data = input.substr(2);
  const KaldiProgress whole = skip_kaldi_states(data, states, type);
  const KaldiProgress first = skip_kaldi_states(data.substr(0, data.size() / 2), states, type);
  const KaldiProgress rest = skip_kaldi_states(data.substr(first.bytes), states - first.states, type);
  check(whole.bytes <= data.size() && whole.bytes == first.bytes + rest.bytes,
        "where a stream is cut makes no difference");
  const KaldiBinaryRows rows = parse_kaldi_states(data, states, type, 100);
  check(whole.states == states, "what parses is whole");
  for (size_t i = 0; i < rows.source.size(); ++i) {
    check(std::isfinite(rows.graph.at(i) + rows.acoustic.at(i)), "costs are finite");
    check(rows.target.at(i) < states && (rows.target[i] < 0) == (rows.word.at(i) < 0),
          "a row is an arc to a state, or a final weight");
    check(rows.word[i] < 0 || rows.numbers.at(rows.word[i]) >= 0, "a word has a number");
  }
  sort_graph(rows.source, rows.target);
  return true;
} catch (const std::invalid_argument&) {
  return false;
}

// Scores every word after each of a few histories, as a search does.
void search(Scorer& scorer) {
  std::vector<int32_t> arcs(scorer.arcs());
  for (size_t i = 0; i < arcs.size(); ++i) arcs[i] = int32_t(i);
  std::vector<int64_t> states(arcs.size(), scorer.start()), next(arcs.size());
  std::vector<double> scores(arcs.size());
  for (int depth = 0; depth < 6; ++depth) {
    scorer.advance(arcs.size(), states.data(), arcs.data(), next.data(), scores.data());
    std::rotate_copy(next.begin(), next.begin() + depth % next.size(), next.end(), states.begin());
  }
  scorer.finish(arcs.size(), states.data(), scores.data());
}

std::vector<int32_t> first_words(const NgramTable& table) {
  std::vector<int32_t> words(std::clamp<size_t>(table.n_words(), 1, 16));
  for (size_t i = 0; i < words.size(); ++i) words[i] = int32_t(i);
  return words;
}

void search(const NgramTable& table) {
  const std::vector<int32_t> words = first_words(table);
  const std::vector<double> extra(words.size());
  NgramScorer scorer(table, span(words), span(words), span(extra), 0, 0);
  search(scorer);
}

// The lines of each order, with one line between two orders, through to a finished table.
bool arpa(std::string_view text) try {
  std::vector<ArpaLines> orders{parse_arpa(text, 1, nullptr)};
  const std::vector<uint8_t> letters(orders[0].words.begin(), orders[0].words.end());
  std::vector<uint32_t> starts{0};
  orders[0].ngrams.clear();
  for (uint32_t i = 0; i < letters.size(); ++i)
    if (letters[i] == '\n') orders[0].ngrams.push_back(starts.size() - 1), starts.push_back(i + 1);
  check(orders[0].ngrams.size() == orders[0].log_prob.size(), "each unigram has one word");
  WordIndex index{span(letters), span(starts), {}};
  const std::vector<int32_t> slots = index.make_slots();
  index.slots = span(slots);
  for (size_t end; (end = text.find('\n', orders.back().used)) != text.npos && orders.size() < 6;) {
    text.remove_prefix(end + 1);
    orders.push_back(parse_arpa(text, orders.size() + 1, &index));
  }
  NgramTableBuilder builder(index.size(), orders.size(), 0);
  for (size_t k = 1; k <= orders.size(); ++k) {
    const ArpaLines& lines = orders[k - 1];
    const size_t n = lines.log_prob.size();
    check(lines.ngrams.size() == n * k && lines.backoff.size() == n, "the columns agree");
    format_arpa(index, n, k, lines.ngrams.data(), lines.log_prob.data(), lines.backoff.data());
    for (const uint32_t row : sort_ngrams(n, k, lines.ngrams.data(), index.size()))
      if (!builder.add(1, k, &lines.ngrams[row * k], &lines.log_prob[row], &lines.backoff[row]))
        return false;
  }
  builder.finish();
  search(NgramTable{span(builder.entries), span(builder.states), span(builder.slots)});
  return true;
} catch (const std::invalid_argument&) {
  return false;
}

bool words(std::string_view text) {
  Spellings spellings;
  const std::vector<int32_t> numbers = spellings.number(text);
  check(spellings.number(text) == numbers, "a word keeps its number");
  for (size_t i = 1; i <= spellings.size(); ++i)
    check(text.find(spellings[i]) != text.npos, "a word is in the text");
  const auto spell = [](std::string_view word) { return std::vector<int32_t>(word.size() % 3, 1); };
  const std::string_view half = text.substr(text.size() / 2, 200);
  count_edits({text.substr(0, 200), half}, {half, {}}, spell, {4, 3, 3});
  return true;
}

// Takes an array off the input: its size in bytes, then its contents, padded to a multiple of 4.
template <class T>
std::vector<T> take(std::string_view& input) {
  uint32_t size = 0;
  if (input.size() >= 4) std::memcpy(&size, input.data(), 4), input.remove_prefix(4);
  std::vector<T> array(std::min<size_t>(size, input.size()) / sizeof(T));
  if (!array.empty()) std::memcpy(array.data(), input.data(), array.size() * sizeof(T));
  input.remove_prefix(std::min((size_t(size) + 3) / 4 * 4, input.size()));
  return array;
}

// The arrays of a mapped model, which are damaged although their checksums hold.
template <bool kMixture>
bool mapped(std::string_view input) try {
  const auto letters = take<uint8_t>(input);
  const auto starts = take<uint32_t>(input);
  const auto word_slots = take<int32_t>(input);
  const auto entries = take<NgramEntry>(input);
  const auto states = take<NgramState>(input);
  const auto slots = take<uint32_t>(input);
  const NgramTable table{span(entries), span(states), span(slots)};
  if (table.n_words() > entries.size()) return false;
  if (kMixture) {
    const auto probability = take<float>(input), backoff = take<float>(input);
    const std::vector<double> weights(2, 0.5);
    const std::vector<int32_t> words = first_words(table);
    MixtureScorer scorer({table, span(probability), span(backoff), weights.size()}, span(weights),
                         span(words), span(words), 0, 0);
    search(scorer);
    return true;
  }
  const WordIndex index{span(letters), span(starts), span(word_slots)};
  std::vector<std::string_view> wanted{"<s>", "absent", ""};
  for (size_t id = 0; id < index.size(); ++id) wanted.push_back(index.word(id));
  for (const auto word : wanted) index.find(word);
  std::vector<int32_t> ids;
  index.find_all(wanted, ids);
  search(table);
  return true;
} catch (const Damaged&) {
  return false;
}

bool kenlm(std::string_view input) try {
  const KenlmFile file({reinterpret_cast<const uint8_t*>(input.data()), input.size()});
  check(file.words_at() <= input.size(), "the words lie in the file");
  for (const auto word : {"<s>", "a", "longer-than-eight"})
    check(file.find_word(word) < int64_t(file.n_words()), "a word's number is in range");
  std::vector<int32_t> words(std::min<size_t>(file.n_words(), 16));
  for (size_t i = 0; i < words.size(); ++i) words[i] = int32_t(i);
  const std::vector<double> extra(words.size());
  KenlmScorer scorer(file, span(words), span(words), span(extra), 0, 0);
  search(scorer);
  file.list([] {});
  return true;
} catch (const std::invalid_argument&) {
  return false;
} catch (const Damaged&) {
  return false;
}

// Reads past its input on purpose, to show that the sanitizers are at work.
bool canary(std::string_view text) {
  return text.empty() || text.back() != '\\' || text.data()[text.size()];
}

}  // namespace

const std::vector<Target> targets = {
    {"slf", slf},     {"kaldi", kaldi},         {"arpa", arpa},     {"words", words},
    {"ngram", mapped<false>}, {"mixture", mapped<true>}, {"kenlm", kenlm}, {"canary", canary},
    {"kaldi_binary", kaldi_binary},
};

#include "edit_distance.h"

#include <algorithm>
#include <stdexcept>

#include "edit_bits.h"
#include "edit_search.h"

namespace rescore {
namespace {

// Up to so many cells, a band saves less than it costs.
constexpr size_t kSmallTable = 1 << 16, kSmallUnitTable = 1 << 11;
constexpr size_t kPairsBetweenPolls = 1024;

void check(EditCosts costs) {
  for (int32_t cost : {costs.substitution, costs.deletion, costs.insertion, costs.optional + 1})
    if (cost < 1 || cost > kMaxEditCost) throw std::invalid_argument("a cost is out of range");
}

bool has_nulls(const UnitGraph& graph) {
  return std::count(graph.kinds.begin(), graph.kinds.end(), UnitGraph::kNull);
}

UnitGraph chain(const int32_t* units, size_t size) {
  UnitGraph graph{{0}, std::vector<uint8_t>(size + 1, UnitGraph::kUnit), {}};
  graph.units.insert(graph.units.end(), units, units + size);
  graph.kinds[0] = UnitGraph::kJoin;
  return graph;
}

// The units of each distinct word, in a table with open addressing.
class Lexicon {
 public:
  explicit Lexicon(const Speller& spell) : spell_(spell), table_(1 << 8) {}

  void encode(std::string_view text, std::vector<int32_t>& out) {
    out.clear();
    for (size_t begin = 0, end; begin < text.size(); begin = end + 1) {
      // FNV-1a: words are so short that the library's hash spends most of its time setting up.
      uint32_t hash = 0x811c9dc5;
      for (end = begin; end < text.size() && text[end] != ' ' && text[end] != '\t'; ++end)
        hash = (hash ^ static_cast<unsigned char>(text[end])) * 0x01000193;
      if (end == begin) continue;
      const Word& word = find(text.substr(begin, end - begin), hash);
      for (size_t k = word.first; k < word.last; ++k) out.push_back(units_[k]);
    }
  }

 private:
  struct Word {
    std::string_view text;
    size_t first, last;  // its range of units_
  };
  struct Slot {
    uint32_t hash = 0, word = 0;  // words count from 1
  };

  const Word& find(std::string_view text, uint32_t hash) {
    size_t k = hash & (table_.size() - 1);
    for (; table_[k].word; k = (k + 1) & (table_.size() - 1))
      if (table_[k].hash == hash && words_[table_[k].word - 1].text == text)
        return words_[table_[k].word - 1];
    const auto spelling = spell_(text);
    words_.push_back({text, units_.size(), units_.size() + spelling.size()});
    units_.insert(units_.end(), spelling.begin(), spelling.end());
    table_[k] = {hash, static_cast<uint32_t>(words_.size())};
    if (3 * words_.size() > table_.size()) grow();
    return words_.back();
  }

  void grow() {
    for (const Slot& slot : std::exchange(table_, std::vector<Slot>(2 * table_.size()))) {
      if (!slot.word) continue;
      size_t k = slot.hash & (table_.size() - 1);
      while (table_[k].word) k = (k + 1) & (table_.size() - 1);
      table_[k] = slot;
    }
  }

  const Speller& spell_;
  std::vector<Slot> table_;
  std::vector<Word> words_;
  std::vector<int32_t> units_;
};

}  // namespace

EditPath align_graphs(const UnitGraph& reference, const UnitGraph& hypothesis,
                      std::vector<std::pair<int32_t, int32_t>> matches, EditCosts costs,
                      bool as_sclite, const Poll& poll) {
  check(costs);
  const IndexedGraph said(reference), heard(hypothesis);
  if (has_nulls(reference) || has_nulls(hypothesis))
    return EditSearch<float>(said, heard, std::move(matches), costs, as_sclite, poll).run();
  return EditSearch<int32_t>(said, heard, std::move(matches), costs, as_sclite, poll).run();
}

Aligner::Aligner(EditCosts costs, Poll poll) : costs_(costs), poll_(std::move(poll)) {
  check(costs);
}

// Fills the whole table, and appends the edits, last first.
void Aligner::trace_table(const int32_t* reference, size_t n, const int32_t* hypothesis, size_t m) {
  const int32_t substitution = costs_.substitution, deletion = costs_.deletion,
                insertion = costs_.insertion;
  const size_t width = m + 1;
  table_.resize(std::max(table_.size(), (n + 1) * width));
  for (size_t j = 0; j <= m; ++j) table_[j] = static_cast<int32_t>(j) * insertion;
  for (size_t i = 0; i < n; ++i) {
    const int32_t* above = &table_[i * width];
    int32_t* row = &table_[(i + 1) * width];
    const int32_t unit = reference[i];
    int32_t left = row[0] = above[0] + deletion;
    for (size_t j = 0; j < m; ++j) {
      const int32_t diagonal = above[j] + (unit != hypothesis[j]) * substitution;
      row[j + 1] = left = std::min(std::min(diagonal, above[j + 1] + deletion), left + insertion);
    }
  }
  size_t j = m;
  for (size_t i = n; i;) {
    const int32_t* here = &table_[i * width + j];
    const bool differ = j && reference[i - 1] != hypothesis[j - 1];
    if (j && *here == *(here - width - 1) + differ * substitution) {
      edits_.push_back(differ ? kSubstitution : kHit), --i, --j;
    } else if (j && *here == *(here - 1) + insertion) {
      edits_.push_back(kInsertion), --j;
    } else {
      edits_.push_back(kDeletion), --i;
    }
  }
  edits_.insert(edits_.end(), j, kInsertion);
}

const std::vector<uint8_t>& Aligner::align(const int32_t* reference, size_t n,
                                           const int32_t* hypothesis, size_t m) {
  if (std::max(n, m) > kMaxAlignedUnits) throw std::length_error("too long to align");
  // Equal ends are hits in some cheapest alignment, and leaving them out changes no count.
  size_t head = 0;
  edits_.clear();
  for (; n && m && reference[n - 1] == hypothesis[m - 1]; --n, --m) edits_.push_back(kHit);
  while (head < n && head < m && reference[head] == hypothesis[head]) ++head;
  reference += head, hypothesis += head, n -= head, m -= head;
  const bool is_unit = costs_.substitution * costs_.deletion * costs_.insertion == 1;
  if ((n + 1) * (m + 1) <= (is_unit ? kSmallUnitTable : kSmallTable)) {
    trace_table(reference, n, hypothesis, m);
  } else if (is_unit) {
    BitSearch(reference, int32_t(n), hypothesis, int32_t(m), poll_).run(edits_);
  } else {
    const auto path =
        align_graphs(chain(reference, n), chain(hypothesis, m), {}, costs_, false, poll_);
    edits_.insert(edits_.end(), path.edits.rbegin(), path.edits.rend());
  }
  edits_.insert(edits_.end(), head, kHit);
  std::reverse(edits_.begin(), edits_.end());
  return edits_;
}

std::vector<int64_t> count_edits(const std::vector<std::string_view>& references,
                                 const std::vector<std::string_view>& hypotheses,
                                 const Speller& spell, EditCosts costs, const Poll& poll) {
  if (references.size() != hypotheses.size())
    throw std::invalid_argument("each reference needs one hypothesis");
  Lexicon lexicon(spell);
  Aligner aligner(costs, poll);
  std::vector<int32_t> said, heard;
  std::vector<int64_t> counts(4 * references.size());
  for (size_t k = 0; k < references.size(); ++k) {
    if (poll && (k + 1) % kPairsBetweenPolls == 0) poll();
    lexicon.encode(references[k], said);
    lexicon.encode(hypotheses[k], heard);
    for (uint8_t edit : aligner.align(said.data(), said.size(), heard.data(), heard.size()))
      ++counts[4 * k + edit];
  }
  return counts;
}

}  // namespace rescore

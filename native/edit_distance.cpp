#include "edit_distance.h"

#include <algorithm>
#include <cmath>
#include <stdexcept>
#include <unordered_map>

namespace rescore {
namespace {

constexpr size_t kBlockCells = size_t{1} << 22;
// Together these keep every total within 32 bits.
constexpr size_t kMaxUnits = 10'000'000;
constexpr int32_t kMaxCost = 100;

class Lexicon {
 public:
  explicit Lexicon(const Speller& spell) : spell_(spell) { spans_.max_load_factor(0.5f); }

  void encode(std::string_view text, std::vector<int32_t>& out) {
    out.clear();
    for (size_t begin = 0, end; begin < text.size(); begin = end + 1) {
      for (end = begin; end < text.size() && text[end] != ' ' && text[end] != '\t';) ++end;
      if (end == begin) continue;
      auto [entry, is_new] = spans_.try_emplace(text.substr(begin, end - begin));
      if (is_new) {
        const auto spelling = spell_(entry->first);
        entry->second = {units_.size(), units_.size() + spelling.size()};
        units_.insert(units_.end(), spelling.begin(), spelling.end());
      }
      for (size_t k = entry->second.first; k < entry->second.second; ++k) out.push_back(units_[k]);
    }
  }

 private:
  // FNV-1a: words are so short that the library's hash spends most of its time setting up.
  struct Hash {
    size_t operator()(std::string_view word) const {
      uint64_t hash = 0xcbf29ce484222325;
      for (unsigned char byte : word) hash = (hash ^ byte) * 0x100000001b3;
      return static_cast<size_t>(hash);
    }
  };

  const Speller& spell_;
  std::unordered_map<std::string_view, std::pair<size_t, size_t>, Hash> spans_;
  std::vector<int32_t> units_;
};

}  // namespace

Aligner::Aligner(EditCosts costs) : costs_(costs) {
  for (int32_t cost : {costs.substitution, costs.deletion, costs.insertion})
    if (cost < 1 || cost > kMaxCost) throw std::invalid_argument("a cost must be 1 to 100");
}

// Rows 1 to `rows` of the block, from its row 0.
void Aligner::fill(const int32_t* reference, size_t rows, const int32_t* hypothesis, size_t m) {
  const auto [substitution, deletion, insertion] = costs_;
  for (size_t i = 0; i < rows; ++i) {
    const int32_t* above = &block_[i * (m + 1)];
    int32_t* row = &block_[(i + 1) * (m + 1)];
    const int32_t unit = reference[i];
    int32_t left = row[0] = above[0] + deletion;
    for (size_t j = 0; j < m; ++j) {
      const int32_t diagonal = above[j] + (unit != hypothesis[j]) * substitution;
      row[j + 1] = left = std::min(std::min(diagonal, above[j + 1] + deletion), left + insertion);
    }
  }
}

// Appends the edits, last first.
void Aligner::trace(const int32_t* reference, size_t n, const int32_t* hypothesis, size_t m) {
  const size_t width = m + 1;
  const size_t height = std::min(n, std::max(kBlockCells / width, size_t(std::sqrt(n)) + 1));
  const size_t blocks = n ? (n + height - 1) / height : 0;
  block_.resize(std::max(block_.size(), (height + 1) * width));
  checkpoints_.resize(std::max(checkpoints_.size(), (blocks + 1) * width));
  for (size_t j = 0; j <= m; ++j) checkpoints_[j] = static_cast<int32_t>(j) * costs_.insertion;
  const auto fill_block = [&](size_t b, size_t rows) {
    std::copy_n(&checkpoints_[b * width], width, block_.begin());
    fill(reference + b * height, rows, hypothesis, m);
  };
  for (size_t b = 0; b + 1 < blocks; ++b) {
    fill_block(b, height);
    std::copy_n(&block_[height * width], width, &checkpoints_[(b + 1) * width]);
  }
  size_t j = m;
  for (size_t b = blocks; b-- > 0;) {
    size_t i = std::min(height, n - b * height);
    fill_block(b, i);
    while (i) {
      const int32_t* here = &block_[i * width + j];
      const bool differ = j && reference[b * height + i - 1] != hypothesis[j - 1];
      if (j && *here == *(here - width - 1) + differ * costs_.substitution) {
        edits_.push_back(differ ? kSubstitution : kHit), --i, --j;
      } else if (j && *here == *(here - 1) + costs_.insertion) {
        edits_.push_back(kInsertion), --j;
      } else {
        edits_.push_back(kDeletion), --i;
      }
    }
  }
  edits_.insert(edits_.end(), j, kInsertion);
}

const std::vector<uint8_t>& Aligner::align(const int32_t* reference, size_t n,
                                           const int32_t* hypothesis, size_t m) {
  if (n > kMaxUnits || m > kMaxUnits)
    throw std::invalid_argument("an utterance is too long to align");
  // Equal ends are hits in some cheapest alignment, and leaving them out changes no count.
  size_t head = 0;
  edits_.clear();
  for (; n && m && reference[n - 1] == hypothesis[m - 1]; --n, --m) edits_.push_back(kHit);
  while (head < n && head < m && reference[head] == hypothesis[head]) ++head;
  trace(reference + head, n - head, hypothesis + head, m - head);
  edits_.insert(edits_.end(), head, kHit);
  std::reverse(edits_.begin(), edits_.end());
  return edits_;
}

std::vector<int64_t> count_edits(const std::vector<std::string_view>& references,
                                 const std::vector<std::string_view>& hypotheses,
                                 const Speller& spell, EditCosts costs) {
  if (references.size() != hypotheses.size())
    throw std::invalid_argument("each reference needs one hypothesis");
  Lexicon lexicon(spell);
  Aligner aligner(costs);
  std::vector<int32_t> said, heard;
  std::vector<int64_t> counts(4 * references.size());
  for (size_t k = 0; k < references.size(); ++k) {
    lexicon.encode(references[k], said);
    lexicon.encode(hypotheses[k], heard);
    for (uint8_t edit : aligner.align(said.data(), said.size(), heard.data(), heard.size()))
      ++counts[4 * k + edit];
  }
  return counts;
}

}  // namespace rescore

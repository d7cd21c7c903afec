// Words as a trie of their UTF-8 bytes, with a look-ahead score at each prefix.
#pragma once

#include <algorithm>
#include <cstdint>
#include <limits>
#include <numeric>
#include <string>
#include <vector>

namespace rescore {

class WordTrie {
 public:
  static constexpr float kNoWord = -std::numeric_limits<float>::infinity();

  struct Node {
    int32_t first = 0, count = 0;  // its children
    float ahead = kNoWord;         // the best score of the words that begin so
    float score = kNoWord;         // of the word that ends here
    uint32_t next = 0;             // the bit of each child
    uint8_t byte = 0;
  };

  static uint32_t bit(uint8_t byte) { return 1u << (byte & 31); }

  // With `by_share`, a prefix gets only its share of a word's score, by length.
  WordTrie(const std::vector<std::string>& words, const float* scores, bool by_share) : nodes_(1) {
    std::vector<int32_t> order(words.size());
    std::iota(order.begin(), order.end(), 0);
    std::sort(order.begin(), order.end(), [&](int32_t a, int32_t b) { return words[a] < words[b]; });
    struct Range {
      size_t begin, end, depth;
    };
    std::vector<Range> ranges{{0, order.size(), 0}};
    for (size_t n = 0; n < nodes_.size(); ++n) {
      const auto [begin, end, depth] = ranges[n];
      nodes_[n].first = int32_t(nodes_.size());
      for (size_t i = begin; i < end; ++i) {
        const std::string& word = words[order[i]];
        const float score = scores[order[i]];
        const float share = by_share && !word.empty() ? float(depth) / float(word.size()) : 1;
        nodes_[n].ahead = std::max(nodes_[n].ahead, score * share);
        if (word.size() == depth) {
          nodes_[n].score = std::max(nodes_[n].score, score);
        } else if (nodes_[n].count && nodes_.back().byte == uint8_t(word[depth])) {
          ++ranges.back().end;
        } else {
          ++nodes_[n].count, nodes_[n].next |= bit(word[depth]);
          nodes_.emplace_back().byte = uint8_t(word[depth]);
          ranges.push_back({i, i + 1, depth + 1});
        }
      }
    }
    nodes_.shrink_to_fit();
  }

  const Node& operator[](int32_t node) const { return nodes_[node]; }

  // The best look-ahead among a node's children.
  float best_next(int32_t node) const {
    float best = kNoWord;
    for (int32_t i = 0; i < nodes_[node].count; ++i)
      best = std::max(best, nodes_[nodes_[node].first + i].ahead);
    return best;
  }

  // The node after one more byte, or -1. From -1 it stays there.
  int32_t step(int32_t node, uint8_t byte) const {
    if (node < 0 || !(nodes_[node].next & bit(byte))) return -1;
    const Node *begin = nodes_.data() + nodes_[node].first, *end = begin + nodes_[node].count;
    const Node* found =
        std::lower_bound(begin, end, byte, [](const Node& n, uint8_t b) { return n.byte < b; });
    return found != end && found->byte == byte ? int32_t(found - nodes_.data()) : -1;
  }

 private:
  std::vector<Node> nodes_;
};

}  // namespace rescore

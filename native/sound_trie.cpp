#include "sound_trie.h"

#include <algorithm>
#include <numeric>

namespace rescore {

SoundTrie::SoundTrie(Span<uint32_t> units, Span<int32_t> offsets)
    : nodes_(1), order_(offsets.size ? offsets.size - 1 : 0) {
  for (size_t n = 0; n < order_.size(); ++n)
    if (offsets[n] < 0 || offsets[n] > offsets[n + 1] || size_t(offsets[n + 1]) > units.size)
      throw Damaged();
  const auto from = [&](int32_t entry) { return units.data + offsets.data[entry]; };
  std::iota(order_.begin(), order_.end(), 0);
  std::stable_sort(order_.begin(), order_.end(), [&](int32_t a, int32_t b) {
    return std::lexicographical_compare(from(a), from(a + 1), from(b), from(b + 1));
  });
  struct Range {
    int32_t end, depth;
  };
  std::vector<Range> ranges{{int32_t(order_.size()), 0}};
  for (size_t n = 0; n < nodes_.size(); ++n) {
    const auto [end, depth] = ranges[n];
    nodes_[n].first = int32_t(nodes_.size());
    for (int32_t i = nodes_[n].begin; i < end; ++i) {
      const auto length = int32_t(from(order_[i] + 1) - from(order_[i]));
      nodes_[n].longest = std::max(nodes_[n].longest, length);
      if (length == depth) {
        ++nodes_[n].end;
      } else if (const uint32_t unit = from(order_[i])[depth];
                 nodes_[n].count && nodes_.back().unit == unit) {
        ++ranges.back().end;
      } else {
        ++nodes_[n].count;
        nodes_.push_back({unit, 0, 0, i, i, 0});
        ranges.push_back({i + 1, depth + 1});
      }
    }
  }
  nodes_.shrink_to_fit();
}

// Depth first through the trie, with one column of the edit distance's table for each depth. A
// column holds only the nodes of the network that are within the limit, in order.
class SoundTrie::Walk {
 public:
  Walk(const SoundTrie& trie, const SoundSlots& slots, Span<float> limits, float edit)
      : trie_(trie), slots_(slots), limits_(limits), edit_(edit), last_(int32_t(slots.gaps.size)),
        columns_(trie.nodes_[0].longest + 1) {}

  SoundMatches run() {
    for (start_ = 0; start_ < last_; ++start_) {
      if (!slots_.edges[start_]) continue;
      taken_.assign(1, {start_, 0});
      pass(taken_, columns_[0], limit(kAhead), 1);
      descend(trie_.nodes_[0], 0);
    }
    return std::move(found_);
  }

 private:
  struct Cell {
    int32_t at;
    float cost;
  };
  using Column = std::vector<Cell>;
  static constexpr int kInside = -1;
  static constexpr float kRounding = 1e-5f;

  float limit(int32_t length) const {
    return limits_[std::min(size_t(length), limits_.size - 1)] + kRounding;
  }

  static void add(Column& column, Cell cell, float most) {
    if (!(cell.cost <= most)) return;
    if (column.empty() || column.back().at < cell.at) column.push_back(cell);
    column.back().cost = std::min(column.back().cost, cell.cost);
  }

  // Extends the cells over the slots after them. `inner` is which node of such a slot faces the
  // match: 1 at its beginning, 0 at its end. If that node is an edge, the gap is a neighbour's.
  void pass(const Column& from, Column& to, float most, int inner) const {
    to.clear();
    for (size_t n = 0; n < from.size(); ++n) {
      add(to, from[n], most);
      const int32_t next = n + 1 < from.size() ? from[n + 1].at : last_;
      for (int32_t at = from[n].at; at < next && !to.empty() && to.back().at == at; ++at) {
        const bool own = inner == kInside || !slots_.edges[at + inner];
        add(to, {at + 1, to.back().cost + (own ? std::min(slots_.gaps[at], edit_) : edit_)}, most);
      }
    }
  }

  void take(const Column& column, uint32_t unit, float most) {
    taken_.clear();
    for (const auto [at, cost] : column) {
      add(taken_, {at, cost + edit_}, most);
      if (at == last_) continue;
      float price = edit_;
      for (int32_t n = slots_.offsets.data[at]; n < slots_.offsets.data[at + 1]; ++n)
        if (slots_.units.data[n] == unit) price = std::min(price, slots_.costs.data[n]);
      add(taken_, {at + 1, cost + price}, most);
    }
  }

  void descend(const Node& parent, int32_t depth) {
    for (int32_t n = parent.first; n < parent.first + parent.count; ++n) {
      const Node& node = trie_.nodes_[n];
      const float most = limit(std::min(node.longest, depth + 1 + kAhead));
      take(columns_[depth], node.unit, most);
      if (taken_.empty()) continue;
      if (node.begin < node.end) report(node, depth + 1);
      if (!node.count) continue;
      pass(taken_, columns_[depth + 1], most, kInside);
      descend(node, depth + 1);
    }
  }

  void report(const Node& node, int32_t length) {
    pass(taken_, ends_, limit(length), 0);
    for (const auto [at, cost] : ends_)
      for (int32_t n = node.begin; at > start_ && slots_.edges[at] && n < node.end; ++n) {
        found_.start.push_back(start_);
        found_.end.push_back(at);
        found_.entry.push_back(trie_.order_[n]);
        found_.cost.push_back(cost);
      }
  }

  const SoundTrie& trie_;
  const SoundSlots& slots_;
  const Span<float> limits_;
  const float edit_;
  const int32_t last_;
  int32_t start_ = 0;
  std::vector<Column> columns_;
  Column taken_, ends_;
  SoundMatches found_;
};

SoundMatches SoundTrie::find(const SoundSlots& slots, Span<float> limits, float edit) const {
  const Span<int32_t>& offsets = slots.offsets;
  const bool fits = offsets.size == slots.gaps.size + 1 && slots.edges.size == offsets.size &&
                    slots.costs.size == slots.units.size && offsets[0] == 0 &&
                    size_t(offsets[slots.gaps.size]) == slots.units.size &&
                    std::is_sorted(offsets.data, offsets.data + offsets.size);
  if (!fits) throw std::invalid_argument("the arrays of the slots do not agree");
  if (!limits.size || !std::is_sorted(limits.data, limits.data + limits.size))
    throw std::invalid_argument("the limits must not fall with the length");
  return Walk(*this, slots, limits, edit).run();
}

}  // namespace rescore

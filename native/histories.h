// Numbers the distinct pairs of a place in a lattice and one state of each scorer.
#pragma once

#include "graph.h"

namespace rescore {

class Histories {
 public:
  struct Entry {
    double score;     // the best way here
    int32_t node;
    int32_t sibling;  // the previous entry of the same node, or -1
  };

  Histories(int32_t n_nodes, size_t width) : latest(n_nodes, -1), width_(width), slots_(1024, -1) {}

  const int64_t* states(int32_t id) const { return states_.data() + id * width_; }

  int32_t find_or_add(int32_t node, const int64_t* key) {
    int32_t& slot = find(node, key);
    if (slot >= 0) return slot;
    const int32_t id = slot = int32_t(entries.size());
    entries.push_back({kNever, node, latest[node]});
    latest[node] = id;
    states_.insert(states_.end(), key, key + width_);
    if (entries.size() * 2 > slots_.size()) {
      slots_.assign(slots_.size() * 4, -1);
      for (int32_t i = 0; i <= id; ++i) find(entries[i].node, states(i)) = i;
    }
    return id;
  }

  std::vector<Entry> entries;
  std::vector<int32_t> latest;  // for each node

 private:
  int32_t& find(int32_t node, const int64_t* key) {
    uint64_t hash = uint64_t(node) * 0x9E3779B97F4A7C15u;
    for (size_t k = 0; k < width_; ++k)
      hash = (hash ^ (hash >> 29) ^ uint64_t(key[k])) * 0xBF58476D1CE4E5B9u;
    for (size_t at = hash ^ (hash >> 32);; ++at) {
      int32_t& slot = slots_[at & (slots_.size() - 1)];
      if (slot < 0) return slot;
      bool same = entries[slot].node == node;
      for (size_t k = 0; same && k < width_; ++k) same = states(slot)[k] == key[k];
      if (same) return slot;
    }
  }

  size_t width_;
  std::vector<int64_t> states_;
  std::vector<int32_t> slots_;
};

}  // namespace rescore

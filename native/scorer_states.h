// Numbers the distinct tuples of one state of each scorer, so that the search can index by them.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

namespace rescore {

class StateTuples {
 public:
  explicit StateTuples(size_t width) : width_(width), slots_(2048, -1) {}

  size_t size() const { return size_; }
  const int64_t* operator[](int32_t id) const { return states_.data() + id * width_; }

  int32_t number(const int64_t* tuple) {
    int32_t& slot = find(tuple);
    return slot >= 0 ? slot : add(slot, tuple);
  }

 private:
  int32_t& find(const int64_t* tuple) {
    uint64_t hash = 0;
    for (size_t k = 0; k < width_; ++k)
      hash = (hash ^ (hash >> 29) ^ uint64_t(tuple[k])) * 0xBF58476D1CE4E5B9u;
    for (size_t at = hash ^ (hash >> 32);; ++at) {
      int32_t& slot = slots_[at & (slots_.size() - 1)];
      bool same = true;
      for (size_t k = 0; slot >= 0 && k < width_; ++k) same &= (*this)[slot][k] == tuple[k];
      if (same) return slot;
    }
  }

  int32_t add(int32_t& slot, const int64_t* tuple) {
    const int32_t id = slot = int32_t(size_++);
    states_.insert(states_.end(), tuple, tuple + width_);
    if (size_ * 4 > slots_.size()) {
      slots_.assign(slots_.size() * 4, -1);
      for (int32_t i = 0; i <= id; ++i) find((*this)[i]) = i;
    }
    return id;
  }

  size_t width_, size_ = 0;
  std::vector<int64_t> states_;
  std::vector<int32_t> slots_;
};

}  // namespace rescore

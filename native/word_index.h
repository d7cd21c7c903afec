// A model's vocabulary as flat arrays, so that it can be mapped from a file.
#pragma once

#include <algorithm>
#include <cstdint>
#include <string_view>
#include <vector>

#include "span.h"

namespace rescore {

struct WordIndex {
  Span<uint8_t> text;     // every word, each followed by a line feed
  Span<uint32_t> starts;  // where each word begins, and then the end of the text
  Span<int32_t> slots;    // word numbers by hash, with linear probing; -1 is empty

  size_t size() const { return starts.size ? starts.size - 1 : 0; }

  std::string_view word(size_t id) const {
    const size_t begin = starts[id], end = starts[id + 1];
    if (begin >= end || end > text.size) throw Damaged();
    return {reinterpret_cast<const char*>(text.data) + begin, end - begin - 1};
  }

  // The word's number, or -1.
  int32_t find(std::string_view wanted) const { return find(wanted, home(wanted, slots.size)); }

  // The same for many words. Each pass asks for the memory that the next one reads.
  void find_all(const std::vector<std::string_view>& wanted, std::vector<int32_t>& ids) const {
    constexpr size_t kGroup = 64;
    size_t at[kGroup];
    for (size_t begin = 0; begin < wanted.size(); begin += kGroup) {
      const size_t n = std::min(kGroup, wanted.size() - begin);
      for (size_t i = 0; i < n; ++i) slots.prefetch(at[i] = home(wanted[begin + i], slots.size));
      for (size_t i = 0; i < n; ++i) starts.prefetch(slots[at[i]]);
      for (size_t i = 0; i < n; ++i) text.prefetch(starts[std::max(slots[at[i]], 0)]);
      for (size_t i = 0; i < n; ++i) ids.push_back(find(wanted[begin + i], at[i]));
    }
  }

  int32_t find(std::string_view wanted, size_t at) const {
    for (size_t probes = 0; probes < slots.size; ++probes) {
      const int32_t id = slots.data[at];
      if (id < 0 || word(id) == wanted) return id < 0 ? -1 : id;
      if (++at == slots.size) at = 0;
    }
    return -1;
  }

  // FNV-1a with a final mix. Stored files depend on it.
  static size_t home(std::string_view word, size_t n_slots) {
    uint32_t hash = 2166136261u;
    for (unsigned char c : word) hash = (hash ^ c) * 16777619u;
    return (uint64_t(hash * 2654435761u) * n_slots) >> 32;
  }

  // The slots for this text and these starts.
  std::vector<int32_t> make_slots() const {
    std::vector<int32_t> made(3 * size() + 1, -1);
    for (size_t id = 0; id < size(); ++id) {
      size_t at = home(word(id), made.size());
      while (made[at] >= 0)
        if (++at == made.size()) at = 0;
      made[at] = int32_t(id);
    }
    return made;
  }
};

}  // namespace rescore

// Splitting a text into words and numbering them: the inner loop of reading a corpus.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

namespace rescore {

// Numbers each distinct string of bytes from 1, in the order in which they are first seen.
class Spellings {
 public:
  // The numbers of the words between ASCII spaces and tabs, with a 0 for each line feed.
  std::vector<int32_t> number(std::string_view text);

  size_t size() const { return bounds_.size() - 1; }
  std::string_view operator[](size_t number) const {
    return std::string_view(bytes_).substr(bounds_[number - 1], bounds_[number] - bounds_[number - 1]);
  }

 private:
  struct Slot {
    uint32_t hash = 0;
    int32_t number = 0;  // 0: empty
  };

  int32_t find_or_add(std::string_view word);
  void grow();

  std::string bytes_;
  std::vector<size_t> bounds_{0};
  std::vector<Slot> slots_ = std::vector<Slot>(1024);
};

}  // namespace rescore

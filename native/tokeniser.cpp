#include "tokeniser.h"

#include <functional>
#include <limits>
#include <stdexcept>

namespace rescore {
namespace {

bool is_space(char c) { return c == ' ' || (c >= '\t' && c <= '\r'); }

}  // namespace

std::vector<int32_t> Spellings::number(std::string_view text) {
  std::vector<int32_t> numbers;
  numbers.reserve(text.size() / 4);
  for (size_t at = 0; at < text.size();) {
    if (is_space(text[at])) {
      if (text[at++] == '\n') numbers.push_back(0);
      continue;
    }
    const size_t start = at;
    while (at < text.size() && !is_space(text[at])) ++at;
    numbers.push_back(find_or_add(text.substr(start, at - start)));
  }
  return numbers;
}

int32_t Spellings::find_or_add(std::string_view word) {
  const auto hash = static_cast<uint32_t>(std::hash<std::string_view>()(word));
  const size_t mask = slots_.size() - 1;
  size_t at = hash & mask;
  for (; slots_[at].number; at = (at + 1) & mask)
    if (slots_[at].hash == hash && (*this)[slots_[at].number] == word) return slots_[at].number;
  if (size() == static_cast<size_t>(std::numeric_limits<int32_t>::max()))
    throw std::length_error("too many distinct words");
  bytes_.append(word);
  bounds_.push_back(bytes_.size());
  slots_[at] = {hash, static_cast<int32_t>(size())};
  if (2 * size() > slots_.size()) grow();
  return static_cast<int32_t>(size());
}

void Spellings::grow() {
  std::vector<Slot> larger(2 * slots_.size());
  const size_t mask = larger.size() - 1;
  for (const Slot& slot : slots_) {
    if (!slot.number) continue;
    size_t at = slot.hash & mask;
    while (larger[at].number) at = (at + 1) & mask;
    larger[at] = slot;
  }
  slots_ = std::move(larger);
}

}  // namespace rescore

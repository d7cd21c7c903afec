// What the tokenisers of lattice files share: a cursor over lines, numbers, and a table of words.
#pragma once

#include <cstdint>
#include <stdexcept>
#include <string>
#include <string_view>
#include <vector>

namespace rescore {

// A fault in the text. Lines count from 0 at the start of the text that was given.
struct TextError : std::runtime_error {
  TextError(int32_t line, const std::string& cause) : std::runtime_error(cause), line(line) {}
  int32_t line;
};

inline bool is_blank(char c) { return c == ' ' || c == '\t' || c == '\r' || c == '\f'; }
inline bool is_gap(char c) {
  constexpr uint64_t kGaps = 1ull << ' ' | 1 << '\t' | 1 << '\r' | 1 << '\f' | 1 << '\n';
  return static_cast<unsigned char>(c) <= ' ' && (kGaps >> c & 1);
}
inline bool is_digit(char c) { return static_cast<unsigned char>(c - '0') < 10; }

// Of the eight bytes at p, sets the top bit of the first that is below `limit` (at most 128), and
// of none before it. The first byte is the result's lowest on any processor.
inline uint64_t bytes_below(const char* p, uint64_t limit) {
  constexpr uint64_t kOnes = 0x0101010101010101;
  const auto byte = [&](int i) { return uint64_t(static_cast<unsigned char>(p[i])) << 8 * i; };
  const uint64_t bytes = byte(0) | byte(1) | byte(2) | byte(3) | byte(4) | byte(5) | byte(6) | byte(7);
  return (bytes - kOnes * limit) & ~bytes & kOnes * 0x80;
}

// The number of the first byte that has its top bit set. There must be one.
inline int first_marked(uint64_t marks) {
  return int((((marks & (~marks + 1)) >> 7) * 0x0001020304050607) >> 56);
}

struct Cursor {
  const char* at;
  const char* end;
  int32_t line = 0;

  // Skips blanks, and tells whether the line holds anything more.
  bool more() {
    const char* p = at;
    while (p < end && is_blank(*p)) ++p;
    at = p;
    return p < end && *p != '\n';
  }

  std::string_view token() {
    const char *from = at, *p = at;
    // Eight bytes at a time, up to one that is a blank or lower.
    for (uint64_t low; end - p >= 8; p += 8)
      if ((low = bytes_below(p, ' ' + 1))) {
        p += first_marked(low);
        break;
      }
    while (p < end && !is_gap(*p)) ++p;
    at = p;
    return {from, static_cast<size_t>(p - from)};
  }

  void next_line() {
    while (at < end && *at++ != '\n') {}
    ++line;
  }

  // Throws "before 'text' after", with a long text cut short.
  [[noreturn]] void fail(const char* before, std::string_view text, const char* after) const {
    fail_at(line, before, text, after);
  }

  // A part of this line, to read a number from.
  Cursor within(std::string_view text) const {
    return {text.data(), text.data() + text.size(), line};
  }

  // Reads a token that is the number of a node or a link.
  int32_t index() {
    uint64_t value = 0;
    const char* p = digits(at, value);
    if (p == at || p - at > 9 || !ends_token(p)) fail("", token(), " is not a node or link number");
    at = p;
    return static_cast<int32_t>(value);
  }

  // Reads a token that is a decimal number.
  double number() {
    static constexpr double kTens[] = {1e0, 1e1, 1e2,  1e3,  1e4,  1e5,  1e6, 1e7,
                                       1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14};
    const bool negative = at < end && *at == '-';
    uint64_t value = 0;
    const char *first = at + negative, *point = digits(first, value);
    const char* p = point < end && *point == '.' ? digits(point + 1, value) : point;
    if (point == first || p - first > 15 || !ends_token(p)) return unusual_number(token(), line);
    // Up to 15 digits and a power of ten are both exact, so one division rounds correctly.
    const double size = static_cast<int64_t>(value) / kTens[p == point ? 0 : p - point - 1];
    at = p;
    return negative ? -size : size;
  }

  bool ends_token(const char* p) const { return p == end || is_gap(*p); }

  const char* digits(const char* p, uint64_t& value) const {
    for (uint64_t digit; p < end && (digit = uint64_t(uint8_t(*p)) - '0') < 10; ++p)
      value = value * 10 + digit;
    return p;
  }

  // These take no cursor, so that one can stay in registers.
  [[noreturn]] static void fail_at(int32_t line, const char* before, std::string_view text,
                                   const char* after);
  static double unusual_number(std::string_view text, int32_t line);
};

// Numbers distinct strings in the order in which they first appear. The views are not copied.
struct DistinctWords {
  std::vector<std::string_view> all;

  int32_t number(std::string_view text) {
    int32_t& slot = find(text);
    if (slot >= 0) return slot;
    const int32_t id = slot = static_cast<int32_t>(all.size());
    all.push_back(text);
    if (all.size() * 4 > slots_.size()) {
      slots_.assign(slots_.size() * 4, -1);
      for (int32_t i = 0; i <= id; ++i) find(all[i]) = i;
    }
    return id;
  }

 private:
  int32_t& find(std::string_view text) {
    for (size_t at = std::hash<std::string_view>()(text);; ++at) {
      int32_t& slot = slots_[at & (slots_.size() - 1)];
      if (slot < 0 || all[slot] == text) return slot;
    }
  }

  std::vector<int32_t> slots_ = std::vector<int32_t>(2048, -1);
};

}  // namespace rescore

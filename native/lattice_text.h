// What the tokenisers of lattice files share: a cursor over lines, numbers, and a table of words.
#pragma once

#include <cstdint>
#include <stdexcept>
#include <string>
#include <string_view>
#include <unordered_map>
#include <vector>

namespace rescore {

// A fault in the text. Lines count from 0 at the start of the text that was given.
struct TextError : std::runtime_error {
  TextError(int32_t line, const std::string& cause) : std::runtime_error(cause), line(line) {}
  int32_t line;
};

inline bool is_blank(char c) { return c == ' ' || c == '\t' || c == '\r' || c == '\f'; }
inline bool is_gap(char c) { return static_cast<unsigned char>(c) <= ' ' && (is_blank(c) || c == '\n'); }
inline bool is_digit(char c) { return static_cast<unsigned char>(c - '0') < 10; }

// Reads a decimal number that fills the text. Nothing but a finite number is accepted.
bool read_decimal(std::string_view text, double& value);

struct Cursor {
  const char* at;
  const char* end;
  int32_t line = 0;

  // Skips blanks, and tells whether the line holds anything more.
  bool more() {
    while (at < end && is_blank(*at)) ++at;
    return at < end && *at != '\n';
  }

  std::string_view token() {
    const char* from = at;
    while (at < end && !is_gap(*at)) ++at;
    return {from, static_cast<size_t>(at - from)};
  }

  void next_line() {
    while (at < end && *at++ != '\n') {}
    ++line;
  }

  // Throws "before 'text' after", with a long text cut short.
  [[noreturn]] void fail(const char* before, std::string_view text, const char* after) const;

  int32_t index(std::string_view text) const {
    uint32_t value = 0;
    bool valid = !text.empty() && text.size() <= 9;
    for (const char c : text) valid &= is_digit(c), value = value * 10 + (c - '0');
    if (!valid) fail("", text, " is not a node or link number");
    return static_cast<int32_t>(value);
  }

  double number(std::string_view text) const {
    double value;
    // The bound keeps the sum along any path finite.
    if (!read_decimal(text, value) || value > 1e30 || value < -1e30)
      fail("", text, " is not a finite number");
    return value;
  }
};

// Numbers distinct strings in the order in which they first appear. The views are not copied.
struct Spellings {
  std::vector<std::string_view> all;
  std::unordered_map<std::string_view, int32_t> numbers;

  int32_t number(std::string_view text) {
    const auto [found, added] = numbers.try_emplace(text, static_cast<int32_t>(all.size()));
    if (added) all.push_back(text);
    return found->second;
  }
};

}  // namespace rescore

#include "lattice_text.h"

#include <charconv>
#include <cmath>
#include <cstdlib>

namespace rescore {
namespace {

constexpr double kPowers[] = {1e0, 1e1, 1e2,  1e3,  1e4,  1e5,  1e6,  1e7,
                              1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15};

bool read_any_decimal(std::string_view text, double& value) {
  if (text.empty() || text.find_first_not_of("0123456789+-.eE") != text.npos) return false;
#ifdef __cpp_lib_to_chars
  const char* end = text.data() + text.size();
  const auto [stop, error] = std::from_chars(text.data() + (text[0] == '+'), end, value);
  if (error == std::errc()) return stop == end;
#endif
  const std::string copy(text);
  char* rest;
  value = std::strtod(copy.c_str(), &rest);
  return *rest == '\0' && std::isfinite(value);
}

}  // namespace

bool read_decimal(std::string_view text, double& value) {
  // Up to 15 digits and a power of ten are both exact, so one division rounds correctly.
  const bool negative = !text.empty() && text[0] == '-';
  size_t i = negative, decimals = 0;
  uint64_t digits = 0;
  for (; i < text.size() && is_digit(text[i]); ++i) digits = digits * 10 + (text[i] - '0');
  const size_t whole = i - negative;
  if (i < text.size() && text[i] == '.')
    for (++i; i < text.size() && is_digit(text[i]); ++i, ++decimals)
      digits = digits * 10 + (text[i] - '0');
  if (i < text.size() || whole == 0 || whole + decimals > 15) return read_any_decimal(text, value);
  value = static_cast<double>(static_cast<int64_t>(digits)) / kPowers[decimals];
  if (negative) value = -value;
  return true;
}

void Cursor::fail(const char* before, std::string_view text, const char* after) const {
  const std::string shown = std::string(text.substr(0, 40)) + (text.size() > 40 ? "..." : "");
  throw TextError(line, before + ("'" + shown + "'") + after);
}

}  // namespace rescore

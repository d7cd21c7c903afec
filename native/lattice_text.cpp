#include "lattice_text.h"

#include <charconv>
#include <cmath>
#include <cstdlib>

namespace rescore {
namespace {

// NaN for anything but a decimal number.
double read_decimal(std::string_view text) {
  if (text.empty() || text.find_first_not_of("0123456789+-.eE") != text.npos) return NAN;
#ifdef __cpp_lib_to_chars  // faster than strtod, and deaf to the locale
  const char* end = text.data() + text.size();
  double fast;
  const auto [stop, error] = std::from_chars(text.data(), end, fast);
  if (error == std::errc() && stop == end) return fast;
#endif
  const std::string copy(text);
  char* rest;
  const double value = std::strtod(copy.c_str(), &rest);
  return *rest == '\0' ? value : NAN;
}

}  // namespace

double Cursor::unusual_number(std::string_view text, int32_t line) {
  const double value = read_decimal(text);
  // The bound keeps the sum along any path finite.
  if (!(std::fabs(value) <= 1e30)) fail_at(line, "", text, " is not a finite number");
  return value;
}

void Cursor::fail_at(int32_t line, const char* before, std::string_view text, const char* after) {
  const std::string shown = std::string(text.substr(0, 40)) + (text.size() > 40 ? "..." : "");
  throw TextError(line, before + ("'" + shown + "'") + after);
}

}  // namespace rescore

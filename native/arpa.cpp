#include "arpa.h"

#include <algorithm>
#include <charconv>
#include <cmath>

namespace rescore {
namespace {

constexpr double kLn10 = 2.302585092994045684;
constexpr double kImpossible = -99;  // ARPA's stand-in for log10(0)
constexpr double kLargest = 1e9;

bool is_blank(char c) { return c == ' ' || c == '\t'; }
bool is_digit(char c) { return c >= '0' && c <= '9'; }

// The next field of a line. The line feed that ends the line stops the scan.
std::string_view next_field(const char*& p) {
  while (is_blank(*p)) ++p;
  const char* begin = p;
  while (static_cast<unsigned char>(*p) > ' ' || !(is_blank(*p) || *p == '\n')) ++p;
  return {begin, size_t(p - begin)};
}

// Reads a log10 as a natural log, or gives NaN. strtod would be slower and heed the locale.
float parse_log(std::string_view field) {
  static constexpr double kTens[] = {1, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11};
  const char *p = field.data(), *end = p + field.size();
  const bool negative = *p == '-';
  p += negative || *p == '+';
  int64_t digits = 0, exponent = 0;
  bool any = false, fraction = false;
  for (; is_digit(*p) || (*p == '.' && !fraction); ++p) {
    if (*p == '.') {
      fraction = true;
      continue;
    }
    any = true;
    const bool fits = digits < 1'000'000'000'000'000;
    if (fits) digits = digits * 10 + (*p - '0');
    exponent += !fits - fraction;
  }
  if (!any) {
    for (auto zero : {"-inf", "-Inf", "-INF", "-Infinity", "-infinity"})
      if (field == zero) return float(kImpossible * kLn10);
    return NAN;
  }
  if (*p == 'e' || *p == 'E') {
    int power = 0;
    const auto read = std::from_chars(p + 1 + (p[1] == '+'), end, power);
    if (read.ec != std::errc()) return NAN;
    p = read.ptr;
    exponent += power;
  }
  if (p != end) return NAN;
  const double size = exponent <= 0 && exponent > -12 ? double(digits) / kTens[-exponent]
                                                      : double(digits) * std::pow(10.0, exponent);
  if (size > kLargest) return negative ? float(kImpossible * kLn10) : NAN;
  return float((negative ? -size : size) * kLn10);
}

// Reads a k-gram's line up to its line feed, and says whether it was one.
bool parse_line(const char*& p, size_t k, std::vector<std::string_view>& words, ArpaLines& lines) {
  const float log_prob = parse_log(next_field(p));
  for (size_t i = 0; i < k; ++i) words.push_back(next_field(p));
  const std::string_view weight = next_field(p);
  const float backoff = weight.empty() ? 0 : parse_log(weight);
  lines.log_prob.push_back(log_prob);
  lines.backoff.push_back(backoff);
  return !std::isnan(log_prob + backoff) && !words.back().empty() && next_field(p).empty();
}

void append_log(std::string& text, float natural) {
  if (!(natural < kLargest)) throw std::invalid_argument("a score is not finite");
  // Julius knows the sentence start by exactly -99, which float32 would miss by a little.
  const double value = natural / kLn10 < kImpossible + 1e-4 ? kImpossible : natural / kLn10;
  const int64_t millionths = int64_t(std::abs(value) * 1e6 + 0.5);
  char buffer[32], *p = buffer;
  if (value < 0 && millionths) *p++ = '-';
  char* point = std::to_chars(p, buffer + 20, millionths / 1'000'000).ptr;
  p = std::to_chars(point, buffer + 32, millionths % 1'000'000 + 1'000'000).ptr;
  *point = '.';  // in place of the leading 1, which kept the fraction's zeros
  while (p[-1] == '0') --p;
  text.append(buffer, p - (p[-1] == '.') - buffer);
}

}  // namespace

ArpaLines parse_arpa(std::string_view text, size_t k, const WordIndex* index) {
  constexpr size_t kLinesAtOnce = 256;
  if (!k) throw std::invalid_argument("an N-gram has at least one word");
  text = text.substr(0, text.rfind('\n') + 1);
  ArpaLines lines;
  std::vector<std::string_view> words;
  std::vector<const char*> ends;
  for (bool more = true; more;) {
    const size_t before = lines.log_prob.size();
    words.clear();
    ends.assign(1, text.data() + lines.used);
    while (more && ends.size() <= kLinesAtOnce) {
      const char* p = ends.back();
      while (p < text.data() + text.size() && (is_blank(*p) || *p == '\n')) ++p;
      more = p < text.data() + text.size() && parse_line(p, k, words, lines);
      if (more) ends.push_back(p + 1);
    }
    size_t valid = ends.size() - 1;
    words.resize(valid * k);
    if (index) {
      index->find_all(words, lines.ngrams);
      const auto begin = lines.ngrams.begin() + before * k;
      valid = (std::find(begin, lines.ngrams.end(), -1) - begin) / k;
      more &= valid + 1 == ends.size();
    } else {
      for (std::string_view word : words) lines.words.append(word).push_back('\n');
    }
    lines.ngrams.resize((before + valid) * k);
    lines.log_prob.resize(before + valid);
    lines.backoff.resize(before + valid);
    lines.used = ends[valid] - text.data();
  }
  if (text.find_first_not_of(" \t\n", lines.used) == text.npos) lines.used = text.size();
  return lines;
}

std::string format_arpa(const WordIndex& index, size_t n, size_t k, const int32_t* ngrams,
                        const float* log_prob, const float* backoff) {
  std::string text;
  text.reserve(n * (16 + 8 * k));
  for (size_t i = 0; i < n; ++i) {
    append_log(text, log_prob[i]);
    for (size_t j = 0; j < k; ++j) {
      const size_t word = ngrams[i * k + j];
      if (word >= index.size()) throw std::invalid_argument("a word number is out of range");
      text.push_back(j ? ' ' : '\t');
      text.append(index.word(word));
    }
    if (backoff && backoff[i] != 0) {
      text.push_back('\t');
      append_log(text, backoff[i]);
    }
    text.push_back('\n');
  }
  return text;
}

}  // namespace rescore

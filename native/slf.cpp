#include "slf.h"

#include <algorithm>
#include <array>
#include <charconv>
#include <limits>

namespace rescore {
namespace {

constexpr size_t kMaxHeaderFields = 1000;
constexpr double kMissing = std::numeric_limits<double>::quiet_NaN();

// Numeric fields have slots: those of kNumbers, then the extra scores x1 to x32.
constexpr std::string_view kNumbers = "talrn";
constexpr size_t kExtras = 32;
using Slots = std::array<std::vector<double>, kNumbers.size() + kExtras>;

// The letter that a field is known by, or 0 for a field that we skip.
char letter(std::string_view name) {
  if (name.size() == 1) return name[0] == 'x' || name[0] == 'o' ? 0 : name[0];
  for (const std::string_view known :
       {"WORD", "START", "END", "time", "acoustic", "language", "ngram", "out"})
    if (name == known) return name[0];
  return name[0] == 'x' && name.size() <= 3 && is_digit(name[1]) && is_digit(name.back()) ? 'x' : 0;
}

class Parser {
 public:
  Parser(std::string_view text, bool escapes, size_t max_rows)
      : begin_(text.data()), in_{begin_, begin_ + text.size()}, escapes_(escapes), max_rows_(max_rows) {}

  SlfLattice run() {
    for (bool ended = false; in_.at < in_.end && !ended; in_.next_line()) {
      if (!in_.more() || *in_.at == '#') continue;
      ended = *in_.at == '.' && (in_.at + 1 == in_.end || is_gap(in_.at[1]));
      if (ended) continue;
      const std::string_view first = name();
      if (first == "J") {
        row(out_.links, link_slots_, true);
      } else if (first == "I") {
        row(out_.nodes, node_slots_, false);
      } else {
        header(first);
      }
    }
    finish(out_.nodes, node_slots_);
    finish(out_.links, link_slots_);
    out_.spellings = std::move(spellings_.all);
    out_.bytes = in_.at - begin_;
    out_.lines = in_.line;
    return std::move(out_);
  }

 private:
  template <class T>
  void put(std::vector<T>& column, size_t row, T value, T missing) const {
    if (row == 0) column.reserve(expected_rows_);
    if (column.size() != row) column.resize(row, missing);
    column.push_back(value);
  }

  // As many as the header promises, if the text has room for that many lines like this one.
  size_t expected_rows(bool link) const {
    size_t promised = 0;
    for (const SlfField& field : out_.header)
      if (field.name == (link ? "L" : "N") || field.name == (link ? "LINKS" : "NODES"))
        std::from_chars(field.value.data(), field.value.data() + field.value.size(), promised);
    const size_t line = std::find(in_.at, in_.end, '\n') - in_.at + 3;
    return std::min(promised, size_t(in_.end - in_.at) / line + 1);
  }

  // Reads a field's name and its "=". The cursor must be at a character that is not a gap.
  std::string_view name() {
    const char* from = in_.at;
    if (in_.end - from > 1 && from[1] == '=') return in_.at += 2, std::string_view(from, 1);
    return long_name();
  }

  std::string_view long_name() {
    const char* from = in_.at;
    const std::string_view field = in_.token();
    const size_t size = field.find_first_of("=~");
    if (size == 0 || size == field.npos) in_.fail("expected a field such as a=-1.5, not ", field, "");
    if (field[size] == '~')
      in_.fail("the field ", field.substr(0, size + 1), " is binary: have HTK write text lattices");
    in_.at = from + size + 1;
    return field.substr(0, size);
  }

  // Reads a value that may be quoted or escaped. A quote that is not closed is a letter ('em).
  std::string_view string() {
    if (!escapes_) return in_.token();
    const char *from = in_.at, *end = in_.end;
    const auto step = [&](const char* p) { return *p == '\\' && p + 1 < end && p[1] != '\n' ? 2 : 1; };
    if (from < end && (*from == '"' || *from == '\'')) {
      const char* p = from + 1;
      while (p < end && *p != '\n' && *p != *from) p += step(p);
      if (p < end && *p == *from && (p + 1 == end || is_gap(p[1])))
        return in_.at = p + 1, std::string_view(from, p + 1 - from);
    }
    while (in_.at < end && !is_gap(*in_.at)) in_.at += step(in_.at);
    return {from, static_cast<size_t>(in_.at - from)};
  }

  void header(std::string_view field) {
    if (!out_.links.line.empty() && (field == "VERSION" || field == "V" || field == "N" || field == "NODES"))
      throw TextError(in_.line, "a second lattice starts here: read the file with --format slf-archive");
    for (;; field = name()) {
      if (out_.header.size() == kMaxHeaderFields)
        throw TextError(in_.line, "the header has more than the limit of 1000 fields");
      out_.header.push_back({field, string(), in_.line});
      // Writers do not quote the paths in a header, so words without "=" are a path's rest.
      for (Cursor ahead = in_; ahead.more() && ahead.token().find('=') == field.npos;) in_ = ahead;
      if (!in_.more()) return;
    }
  }

  void row(SlfRows& rows, Slots& slots, bool link) {
    const size_t n = rows.line.size();
    if (n == max_rows_)
      throw TextError(in_.line, "the lattice is over the limit of " + std::to_string(max_rows_) +
                                    (link ? " links" : " nodes"));
    if (n == 0) expected_rows_ = expected_rows(link);
    put(rows.line, n, in_.line, 0);
    const int32_t number = in_.index();
    if (!link) put(rows.node, n, number, 0);
    if (link) common_fields(rows, slots, n);
    while (in_.more() && *in_.at != '#') {
      const std::string_view field = name();
      switch (const char key = letter(field)) {
        case 'S': put(rows.source, n, in_.index(), -1); break;
        case 'E': put(rows.target, n, in_.index(), -1); break;
        case 'W': put(rows.word, n, spellings_.number(string()), -1); break;
        case 'o': put(rows.shown, n, spellings_.number(string()), -1); break;
        case 'L': put(rows.sublattice, n, spellings_.number(string()), -1); break;
        case 'I':
        case 'J': in_.fail("a second ", field, " starts in the middle of this line");
        case 'x': put(slots[extra_slot(field)], n, in_.number(), kMissing); break;
        case 't': case 'a': case 'l': case 'r': case 'n':
          put(slots[slot(key)], n, in_.number(), kMissing);
          break;
        case 'p': case 'v': in_.token(); break;
        default: string();
      }
    }
    if (link && (rows.source.size() <= n || rows.target.size() <= n))
      throw TextError(in_.line, "this link lacks its S= or its E=");
  }

  // Reads the fields with which most links go on, as far as they come in their usual order and
  // spelling. Links are nearly all of a file, and this spares them the general loop's dispatch.
  [[gnu::flatten]] void common_fields(SlfRows& rows, Slots& slots, size_t n) {
    Cursor in = in_;
    const auto take = [&](char key) {
      const bool found = in.end - in.at > 3 && in.at[1] == key && in.at[2] == '=' && in.at[0] != '\n';
      return found && (in.at += 3);
    };
    if (take('S')) put(rows.source, n, in.index(), -1);
    if (take('E')) put(rows.target, n, in.index(), -1);
    if (take('W')) in_ = in, put(rows.word, n, spellings_.number(string()), -1), in = in_;
    if (take('v')) in.token();
    if (take('a')) put(slots[slot('a')], n, in.number(), kMissing);
    if (take('l')) put(slots[slot('l')], n, in.number(), kMissing);
    if (take('p')) in.token();
    in_.at = in.at;
  }

  static constexpr size_t slot(char key) {
    size_t i = 0;
    while (kNumbers[i] != key) ++i;
    return i;
  }

  size_t extra_slot(std::string_view field) const {
    const size_t k = in_.within(field.substr(1)).index();
    if (k < 1 || k > kExtras) in_.fail("the score ", field, " is beyond the limit of x1 to x32");
    return kNumbers.size() + k - 1;
  }

  static void finish(SlfRows& rows, Slots& slots) {
    const size_t n = rows.line.size();
    for (auto* column : {&rows.word, &rows.shown, &rows.sublattice})
      if (!column->empty()) column->resize(n, -1);
    for (size_t i = 0; i < slots.size(); ++i) {
      if (slots[i].empty()) continue;
      slots[i].resize(n, kMissing);
      const bool extra = i >= kNumbers.size();
      rows.numbers[extra ? "x" + std::to_string(i - kNumbers.size() + 1) : std::string(1, kNumbers[i])] =
          std::move(slots[i]);
    }
  }

  const char* begin_;
  Cursor in_;
  bool escapes_;
  size_t max_rows_, expected_rows_ = 0;
  SlfLattice out_;
  Slots node_slots_, link_slots_;
  DistinctWords spellings_;
};

}  // namespace

SlfLattice parse_slf(std::string_view text, bool escapes, size_t max_rows) {
  return Parser(text, escapes, max_rows).run();
}

}  // namespace rescore

#include "kaldi_text.h"

#include <algorithm>

namespace rescore {
namespace {

struct Weight {
  double graph = 0, acoustic = 0, frames = 0;
  bool possible = true;
};

// "graph,acoustic", or in a compact lattice "graph,acoustic,id_id_id".
Weight read_weight(const Cursor& in, std::string_view text) {
  const size_t comma = text.find(',');
  if (comma == text.npos) in.fail("expected a weight such as 1.5,20.0, not ", text, "");
  const std::string_view graph = text.substr(0, comma), rest = text.substr(comma + 1);
  const std::string_view acoustic = rest.substr(0, rest.find(','));
  if (graph == "Infinity" || acoustic == "Infinity") return {0, 0, 0, false};
  const std::string_view ids = rest.substr(std::min(rest.size(), acoustic.size() + 1));
  const double frames = ids.empty() ? 0 : 1 + std::count(ids.begin(), ids.end(), '_');
  return {in.within(graph).number(), in.within(acoustic).number(), frames};
}

}  // namespace

KaldiRows parse_kaldi(std::string_view text, size_t max_rows) {
  KaldiRows rows;
  DistinctWords spellings;
  for (Cursor in{text.data(), text.data() + text.size()}; in.at < in.end; in.next_line()) {
    std::string_view fields[5];
    size_t n = 0;
    while (n < 5 && in.more()) fields[n++] = in.token();
    if (n == 0) continue;
    if (in.more()) throw TextError(in.line, "this line has more than the five fields of an arc");
    if (rows.line.size() == max_rows)
      throw TextError(in.line, "the lattice is over the limit of " + std::to_string(max_rows) + " arcs");
    // An arc is "from to word [weight]" or, if not compact, "from to transition-id word [weight]".
    const bool final = n <= 2;
    const bool compact = n == 3 || (n == 4 && fields[3].find(',') != text.npos && fields[3] != ",");
    const size_t plain_fields = final ? 1 : compact ? 3 : 4;
    Weight weight = n > plain_fields ? read_weight(in, fields[n - 1]) : Weight();
    if (!weight.possible) continue;
    if (!final && !compact) weight.frames = fields[2] != "0";
    rows.line.push_back(in.line);
    rows.source.push_back(in.within(fields[0]).index());
    rows.target.push_back(final ? -1 : in.within(fields[1]).index());
    rows.word.push_back(final ? -1 : spellings.number(fields[plain_fields - 1]));
    rows.graph.push_back(weight.graph);
    rows.acoustic.push_back(weight.acoustic);
    rows.frames.push_back(weight.frames);
  }
  rows.spellings = std::move(spellings.all);
  return rows;
}

}  // namespace rescore

#include <algorithm>
#include <cmath>
#include <map>

#include "posteriors.h"

namespace rescore {
namespace {

enum Move : uint8_t { kFill, kPass, kSkip };  // the arc fills the slot, takes none, or leaves it

// The edit distance after one more arc, from the row at its source. A word that takes no slot
// pays a little extra, so that it prefers an empty slot and gets counted there.
void extend(const double* from, int32_t word, const int32_t* slots, size_t width, double* row,
            Move* moves) {
  const double passing = word >= 0 ? 1 + 1e-5 : 0;
  row[0] = from[0] + passing;
  moves[0] = kPass;
  for (size_t q = 1; q < width; ++q) {
    const double fill = from[q - 1] + (word != slots[q - 1]), pass = from[q] + passing;
    const double skip = row[q - 1] + (slots[q - 1] >= 0), own = std::min(fill, pass);
    moves[q] = skip < own ? kSkip : fill <= pass ? kFill : kPass;
    row[q] = std::min(own, skip);
  }
}

struct Tally {
  double mass = 0, start = 0, end = 0;
};

}  // namespace

Votes align_to_slots(const Graph& graph, const double* scores, const int32_t* word,
                     const double* times, const int32_t* slots, size_t n_slots) {
  const size_t width = n_slots + 1;
  const std::vector<double> forward = sum_from_start(graph, scores);
  std::vector<double> share(graph.n_arcs), row(width), distance(graph.n_nodes * width, 0.0);
  std::vector<Move> moves(width);
  for (size_t q = 1; q < width; ++q) distance[q] = distance[q - 1] + (slots[q - 1] >= 0);
  for (int32_t a = 0; a < graph.n_arcs; ++a) {
    const int32_t from = graph.source[a], to = graph.target[a];
    share[a] = std::exp(forward[from] + scores[a] - forward[to]);
    extend(&distance[from * width], word[a], slots, width, row.data(), moves.data());
    for (size_t q = 0; q < width; ++q) distance[to * width + q] += share[a] * row[q];
  }

  // Send the unit of probability back from the end along the moves that were chosen.
  std::vector<std::map<int32_t, Tally>> tallies(n_slots);
  std::vector<double> flow(graph.n_nodes * width, 0.0), empty(width, 0.0);
  flow.back() = 1;
  for (int32_t a = graph.n_arcs; a-- > 0;) {
    const int32_t from = graph.source[a], to = graph.target[a];
    extend(&distance[from * width], word[a], slots, width, row.data(), moves.data());
    double carried = 0;
    for (size_t q = width; q-- > 0;) {
      carried += share[a] * flow[to * width + q];
      if (carried == 0) continue;
      if (moves[q] == kSkip) {
        empty[q] += carried;
        continue;
      }
      flow[from * width + q - (moves[q] == kFill)] += carried;
      if (moves[q] == kFill && word[a] < 0) empty[q] += carried;
      if (moves[q] == kFill && word[a] >= 0) {
        Tally& tally = tallies[q - 1][word[a]];
        tally.mass += carried;
        tally.start += carried * times[from];
        tally.end += carried * times[to];
      }
      carried = 0;
    }
  }
  double unfilled = 0;  // slots that come before a path's first arc
  for (size_t q = n_slots; q > 0; --q) {
    unfilled += flow[q];
    if (empty[q] + unfilled > 0) tallies[q - 1][-1] = {empty[q] + unfilled, NAN, NAN};
  }

  Votes votes;
  for (size_t q = 0; q < n_slots; ++q)
    for (const auto& [choice, tally] : tallies[q]) {
      votes.slot.push_back(int32_t(q));
      votes.word.push_back(choice);
      votes.posterior.push_back(tally.mass);
      votes.start.push_back(tally.start / tally.mass);
      votes.end.push_back(tally.end / tally.mass);
    }
  return votes;
}

}  // namespace rescore

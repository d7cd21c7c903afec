#include <algorithm>

#include "paths.h"

namespace rescore {
namespace {

struct Cell {  // the best way to a node having used so many units of the reference
  int32_t errors = INT32_MAX;
  float score = 0;
  int32_t arc = -1, used_before = 0;
  bool beats(const Cell& o) const {
    return errors < o.errors || (errors == o.errors && score > o.score);
  }
  Cell plus(int32_t more) const { return {errors + more, score, arc, used_before}; }
};

}  // namespace

Path nearest_path(const Graph& graph, const double* scores, const ArcUnits& spellings,
                  const int32_t* reference, size_t length, int32_t& errors) {
  const size_t width = length + 1;
  std::vector<Cell> table(graph.n_nodes * width), row(width);
  for (size_t j = 0; j < width; ++j) table[j].errors = int32_t(j);
  for (int32_t a = 0; a < graph.n_arcs; ++a) {
    const Cell* from = &table[graph.source[a] * width];
    for (size_t j = 0; j < width; ++j)
      row[j] = {from[j].errors, from[j].score + float(scores[a]), a, int32_t(j)};
    const int32_t* offset = spellings.offsets + spellings.label[a];
    for (int32_t u = offset[0]; u < offset[1]; ++u) {
      Cell diagonal = row[0];
      row[0] = row[0].plus(1);
      for (size_t j = 1; j < width; ++j) {
        Cell best = diagonal.plus(spellings.units[u] != reference[j - 1]);
        diagonal = row[j];
        if (row[j].plus(1).beats(best)) best = row[j].plus(1);
        if (row[j - 1].plus(1).beats(best)) best = row[j - 1].plus(1);
        row[j] = best;
      }
    }
    Cell* to = &table[graph.target[a] * width];
    for (size_t j = 0; j < width; ++j)
      if (row[j].beats(to[j])) to[j] = row[j];
  }
  const Cell* cell = &table.back();
  errors = cell->errors;
  Path path;
  for (; cell->arc >= 0; cell = &table[graph.source[cell->arc] * width + cell->used_before])
    path.push_back(cell->arc);
  std::reverse(path.begin(), path.end());
  return path;
}

}  // namespace rescore

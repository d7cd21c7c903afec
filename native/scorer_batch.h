// Putting questions to a composition's scorers, a batch at a time.
#pragma once

#include "compose.h"

namespace rescore {

// Arcs from one node that every scorer treats alike, so that one question serves them all.
struct Bundle {
  int32_t begin, end;  // its arcs
  int32_t nearest;     // the lowest of their targets
};

// A bundle to be taken from a history. `from` is that history's row in a table of states.
struct Move {
  int32_t from, bundle;
  double score;
};

class Moves {
 public:
  Moves(const Graph& graph, const Composition& task);

  // Asks every scorer about `batch`, and adds the weighted answers to the moves' scores.
  void ask(const int64_t* states);
  // For move i of the batch: each scorer's next state, and each column's score.
  const int64_t* next(size_t i) const { return next_.data() + i * width; }
  const double* row(size_t i) const { return rows_.data() + i * columns; }
  double weighted(const double* row) const {
    double total = 0;
    for (size_t c = 0; c < columns; ++c) total += task_.weights[c] * row[c];
    return total;
  }

  const size_t width, columns;  // the numbers of scorers and of their columns
  std::vector<Bundle> bundles;
  std::vector<int32_t> first_bundle;  // for each node, and one more
  std::vector<int64_t> start;         // each scorer's first state
  std::vector<Move> batch;

 private:
  const Graph& graph_;
  const Composition& task_;
  std::vector<int64_t> next_, in_, out_;
  std::vector<double> rows_, given_;
  std::vector<int32_t> arcs_;
  std::vector<size_t> words_, endings_;
};

// A guess at each arc's weighted score: the task's guess, or if that is higher, its score after
// the best history of its node in a pass that keeps no other.
std::vector<double> scout(const Graph& graph, const Composition& task, Moves& moves);

}  // namespace rescore

// Querying a composition's scorers, a batch at a time.
#pragma once

#include "compose.h"
#include "scorer_states.h"

namespace rescore {

// Arcs from one node that every scorer treats alike, so that one query serves them all.
struct Bundle {
  int32_t begin, end;  // its arcs
  int32_t nearest;     // the lowest of their targets
};

// A bundle to be taken in a state. `from` is the caller's, to tell where the move starts.
struct Move {
  int32_t from, bundle, state;
  double score;
};

class Moves {
 public:
  Moves(const Graph& graph, const Composition& task);

  // Gives each move of `batch` its next state, and adds the scorers' weighted scores to its own.
  void score();
  // For move i of the batch, each column's score.
  const double* row(size_t i) const { return rows_.data() + i * columns; }
  double weighted(const double* row) const {
    double total = 0;
    for (size_t c = 0; c < columns; ++c) total += task_.weights[c] * row[c];
    return total;
  }

  const size_t width, columns;  // the numbers of scorers and of their columns
  std::vector<Bundle> bundles;
  std::vector<int32_t> first_bundle;  // for each node, and one more
  StateTuples states;                 // number 0 is the start
  std::vector<Move> batch;

 private:
  // Puts one query to every scorer for these moves: `ask(scorer, n)` reads `in_`, and writes
  // `out_` and `given_`.
  template <class Ask>
  void query(const int32_t* moves, size_t n, Ask ask);

  const Graph& graph_;
  const Composition& task_;
  std::vector<int64_t> next_, in_, out_;
  std::vector<double> rows_, given_;
  std::vector<int32_t> arcs_, words_, endings_;
};

// The look-ahead pass. It estimates each arc's weighted score as the task's guess or, if that is
// higher, its score after the best history of its node, in a search that keeps no other history.
std::vector<double> look_ahead(const Graph& graph, const Composition& task, Moves& moves);

}  // namespace rescore

// Composition of a lattice with scorers, under a beam.
//
// A trigram needs a copy of each node for every two-word history, which multiplies a real
// lattice's arcs by 15 to 30. So we expand in node order, with beam pruning: a path's estimate is
// its score so far plus a heuristic for the best way to the end, and it is dropped when that falls
// a beam below the best estimate still open. The heuristic comes from a look-ahead pass with one
// history a node: on Julius's graphs, unigrams alone lost a tenth of the best paths. It is no
// bound, so a finite beam can still lose one. Once the end is reached the true scores are known,
// and a second, exact pruning decides what is returned. Time and memory are linear in the length.
#pragma once

#include "graph.h"
#include "scorer.h"

namespace rescore {

struct Composition {
  const uint8_t* is_word;  // for each arc
  const int32_t* kind;     // for each arc; the scorers treat arcs of one kind alike
  const double* fixed;     // for each arc, the weighted score that no scorer gives
  const double* guess;     // for each arc, that plus a guess at the scorers' weighted scores
  std::vector<Scorer*> scorers;
  std::vector<double> weights;  // for each column of each scorer
  double beam;
  double lattice_beam;        // return the arcs on paths within this of the best
  size_t max_arcs;    // give up rather than expand more
  size_t max_states;  // expand only the best so many histories of a node
};

struct Expansion {
  bool finished = false;  // false if max_arcs was passed
  std::vector<int32_t> arc, source, target;
  std::vector<double> scores;  // column by column; end-of-sentence scores are on the last arcs
};

Expansion compose(const Graph& graph, const Composition& task);

}  // namespace rescore

// Minimum Bayes risk decoding (Xu, Povey, Mangu and Zhu, 2011).
//
// A transcript of m words has 2m + 1 slots: word i has slot 2i + 1, and the others are gaps. One
// recursion aligns all paths to the slots at once, and finds each word's posterior in each slot.
// Putting the likeliest word into each slot and aligning again lowers a bound on the expected
// errors, until nothing changes. We depart from the paper in two ways, for speed: the alignment
// is banded (bands.h), and arcs of negligible posterior take no part.
#pragma once

#include "graph.h"

namespace rescore {

struct SlotVotes {
  std::vector<int32_t> slot, word;  // by slot, likeliest first; word -1 is the choice of none
  std::vector<double> posterior, start, end;
  bool is_exact = true;       // false if the bands should have been wider than `max_cells` allows
  bool has_converged = true;  // false if the transcript still changed after `max_rounds` edits
};

// The votes for the slots of `transcript`, once it has been edited up to `max_rounds` times.
// `word` is each arc's word, or -1 for none. Bands start at `margin` words either way.
SlotVotes minimise_risk(const Graph& graph, const double* scores, const int32_t* word,
                        const double* times, std::vector<int32_t> transcript, int max_rounds,
                        int32_t margin, size_t max_cells);

}  // namespace rescore

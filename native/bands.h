// Banded alignment of a lattice with a sequence, in time and memory proportional to their length.
//
// A full alignment has a cell for each node and each position in the sequence. Here each node has
// only a band of positions about a centre. The centres come from the lattice's structure, so it
// needs neither times nor nodes that every path crosses: the best path is aligned as a plain
// sequence, and then, in turn, each detour that leaves the nodes placed so far and rejoins them.
//
// No band can prove that a better alignment does not lie outside it. So the bands are widened
// wherever a centre is in doubt, and wherever the caller finds that its alignment came near an
// edge or matched poorly. If that outgrows the budget, the result is marked as perhaps not exact.
#pragma once

#include <algorithm>

#include "graph.h"

namespace rescore {

// An arc with label l spells units[offsets[l]] up to units[offsets[l + 1]].
struct ArcUnits {
  const int32_t *label, *offsets, *units;
  const int32_t* begin(int32_t arc) const { return units + offsets[label[arc]]; }
  const int32_t* end(int32_t arc) const { return units + offsets[label[arc] + 1]; }
};

// The positions `low` to `high` of one node, which a table keeps from index `cell` on.
struct Band {
  int32_t low, high;
  size_t cell;
  size_t width() const { return size_t(high - low) + 1; }
};

// Sets each band's `cell`, and returns the size of the table.
size_t lay_out(std::vector<Band>& bands);

class Banding {
 public:
  // Each band reaches `margin` positions from its centre. One of `length` gives the full table.
  Banding(const Graph& graph, const double* scores, const ArcUnits& spellings,
          const int32_t* sequence, int32_t length, int32_t margin, size_t max_cells);

  std::vector<Band> bands() const;
  int32_t centre(int32_t node) const { return centre_[node]; }

  // Notes that a node's band should reach this far from its centre.
  void require(int32_t node, int32_t margin);

  // The same for the nodes of a path. `misfit` tells how much worse than even the match is between
  // each node and the next. Little holds a stretch of misfit in place, so it may lie that far off.
  void require_along(const std::vector<int32_t>& nodes, const std::vector<int32_t>& misfit);

  // Widens the bands as was required, and says if it did. Past the budget it does not.
  bool widen();
  bool is_exact() const { return is_exact_; }

  // Follows an edit of the sequence, by which position j becomes moved[j].
  void move(const std::vector<int32_t>& moved);

 private:
  void place(const Graph& graph, const double* scores, const ArcUnits& spellings,
             const int32_t* sequence);

  int32_t length_, least_margin_, widenings_ = 0;
  size_t max_cells_;
  bool is_exact_ = true;
  std::vector<int32_t> centre_, margin_;  // for each node
  std::vector<int32_t> wanted_;           // the margin for each position, if any is too narrow
};

// Turns a row of edit distances to the sequence's prefixes into the row after one more unit.
// With `step` -1, `row` and `sequence` point at their last items and the prefixes are suffixes.
template <class T>
void extend(T* row, size_t width, int32_t unit, const int32_t* sequence, int step = 1, T edit = 1) {
  T diagonal = *row, left = *row += edit;
  for (size_t q = 1; q < width; ++q) {
    row += step;
    const T filled = diagonal + edit * (unit != sequence[step * std::ptrdiff_t(q - 1)]);
    diagonal = *row;
    *row = left = std::min(std::min(filled, diagonal + edit), left + edit);
  }
}

}  // namespace rescore

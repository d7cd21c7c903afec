// The native side of the component contract: a deterministic automaton over one lattice's arcs.
#pragma once

#include <cstddef>
#include <cstdint>

namespace rescore {

// Equal states mean equal futures. Scores are natural logs, written row by row (n x columns()).
// Only arcs that carry a word are asked about. Within a batch, the arcs that leave one state
// are adjacent and sorted by token, so a scorer can often reuse its previous answer.
class Scorer {
 public:
  virtual ~Scorer() = default;
  virtual size_t columns() const { return 1; }
  // The number of arcs in the lattice that the scorer is bound to; every arc asked about is less.
  virtual size_t arcs() const = 0;
  virtual int64_t start() = 0;
  // Whether a state is one that this scorer can have returned. Checked on calls from Python.
  virtual bool holds(int64_t state) const = 0;
  virtual void advance(size_t n, const int64_t* states, const int32_t* arcs, int64_t* next,
                       double* scores) = 0;
  virtual void finish(size_t n, const int64_t* states, double* scores) = 0;
};

}  // namespace rescore

// The times of a Kaldi lattice's nodes, which its files give only as a count of frames on each arc.
#pragma once

#include <cstdint>
#include <vector>

namespace rescore {

// For each node, the frames before it. Arcs are sorted by source, and run upward from node 0.
//
// A lattice that is not compact has an arc for each frame, and the word on the first of them. With
// `chains`, a node within a chain of `empty` arcs takes the time of the chain's end, so that the
// word lasts through the chain, as it does once Kaldi has made the lattice compact.
inline std::vector<double> frames_before(size_t nodes, size_t arcs, const int32_t* source,
                                         const int32_t* target, const double* frames,
                                         const bool* empty, bool chains) {
  std::vector<double> before(nodes);
  std::vector<int32_t> entering(nodes), leaving(nodes);
  for (size_t i = 0; i < arcs; ++i) {
    before.at(target[i]) = before.at(source[i]) + frames[i];
    ++leaving[source[i]], ++entering[target[i]];
  }
  for (size_t i = chains ? arcs : 0; i-- > 0;)
    if (empty[i] && entering[source[i]] == 1 && leaving[source[i]] == 1)
      before[source[i]] = before[target[i]];
  return before;
}

}  // namespace rescore

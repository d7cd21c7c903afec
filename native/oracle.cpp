#include <cmath>
#include <numeric>

#include "paths.h"

namespace rescore {
namespace {

using Cost = int64_t;  // edits in the high bits and, to break ties, lost score in the low ones
constexpr Cost kFar = Cost{1} << 62;
constexpr int32_t kMargin = 32;

class Oracle {
 public:
  Oracle(const Graph& graph, const double* scores, const ArcUnits& spellings,
         const int32_t* reference, int32_t length)
      : graph_(graph), spellings_(spellings), reference_(reference), length_(length) {
    Cost most_edits = Cost{length} + 1;
    for (int32_t a = 0; a < graph.n_arcs; ++a) most_edits += spellings.end(a) - spellings.begin(a);
    edit_ = kFar / 4 / most_edits;
    quantise(scores);
    first_in_.assign(graph.n_nodes + 1, 0);
    for (int32_t a = 0; a < graph.n_arcs; ++a) ++first_in_[graph.target[a]];
    std::partial_sum(first_in_.begin(), first_in_.end(), first_in_.begin());
    arcs_in_.resize(graph.n_arcs);
    for (int32_t a = graph.n_arcs; a-- > 0;) arcs_in_[--first_in_[graph.target[a]]] = a;
  }

  // The best alignment within the bands. It tells `banding` where they were too narrow.
  NearestPath search(Banding& banding) {
    bands_ = banding.bands();
    fill();
    NearestPath found{{}, int32_t(table_.back() / edit_), bands_, true};
    std::vector<int32_t> nodes{graph_.end()}, misfit;  // edits less hits
    for (int32_t q = length_; nodes.back() > 0;) {
      const Step step = step_into(nodes.back(), q);
      const int32_t from = graph_.source[step.arc];
      const auto units = int32_t(spellings_.end(step.arc) - spellings_.begin(step.arc));
      misfit.push_back(2 * step.edits - std::max(units, q - step.before));
      q = step.before;
      banding.require(from, 2 * std::abs(q - banding.centre(from)));
      found.path.push_back(step.arc), nodes.push_back(from);
    }
    banding.require_along(nodes, misfit);
    std::reverse(found.path.begin(), found.path.end());
    return found;
  }

 private:
  struct Step {
    int32_t arc, before, edits;  // `before` is the position at the arc's source
  };

  // Each arc's loss against the best way on, scaled so that no path's total is worth an edit.
  void quantise(const double* scores) {
    const std::vector<double> rest = best_to_end(graph_, scores);
    const auto loss = [&](int32_t a) {  // capped, lest one absurd score flatten the others
      return std::fmin(rest[graph_.source[a]] - (scores[a] + rest[graph_.target[a]]), 1e7);
    };
    std::vector<double> worst(graph_.n_nodes, 0.0);
    for (int32_t a = graph_.n_arcs; a-- > 0;) {
      double& here = worst[graph_.source[a]];
      here = std::max(here, loss(a) + worst[graph_.target[a]]);
    }
    const double scale = 0.5 * double(edit_) / (worst[0] + 1);
    for (int32_t a = 0; a < graph_.n_arcs; ++a) losses_.push_back(Cost(scale * loss(a)));
  }

  void fill() {
    table_ = std::vector<Cost>();
    table_.resize(lay_out(bands_), kFar);
    for (int32_t q = 0; q <= bands_[0].high; ++q) table_[q] = q * edit_;
    // Arcs that leave one node with one label share a row.
    for (int32_t begin = 0, end = 0; begin < graph_.n_arcs; begin = end) {
      const int32_t node = graph_.source[begin], label = spellings_.label[begin];
      const Band& from = bands_[node];
      int32_t high = from.low;
      for (; end < graph_.first[node + 1] && spellings_.label[end] == label; ++end)
        high = std::max(high, bands_[graph_.target[end]].high);
      const size_t width = size_t(high - from.low) + 1, held = std::min(width, from.width());
      row_.resize(width);
      std::copy_n(&table_[from.cell], held, row_.begin());
      for (size_t q = held; q < width; ++q) row_[q] = row_[q - 1] + edit_;
      for (const int32_t* unit = spellings_.begin(begin); unit < spellings_.end(begin); ++unit)
        extend(row_.data(), width, *unit, reference_ + from.low, 1, edit_);
      for (int32_t a = begin; a < end; ++a) {
        const Band to = bands_[graph_.target[a]];
        const Cost loss = losses_[a];
        for (int32_t q = std::max(from.low, to.low), low = from.low; q <= to.high; ++q) {
          Cost& cell = table_[to.cell + (q - to.low)];
          cell = std::min(cell, row_[q - low] + loss);
        }
      }
    }
  }

  Cost at(int32_t node, int32_t q) const { return table_[bands_[node].cell + q - bands_[node].low]; }

  // How a cell got its cost. Working that out again spares a table of back pointers.
  Step step_into(int32_t node, int32_t q) {
    for (int32_t i = first_in_[node];; ++i) {
      const int32_t a = arcs_in_[i], source = graph_.source[a];
      const Band& from = bands_[source];
      if (q < from.low) continue;
      row_.resize(size_t(q - from.low) + 1);  // the edits from each position to q
      for (int32_t p = from.low; p <= q; ++p) row_[p - from.low] = q - p;
      for (const int32_t* unit = spellings_.end(a); unit > spellings_.begin(a);)
        extend(&row_.back(), row_.size(), *--unit, reference_ + std::max(q - 1, 0), -1);
      for (int32_t p = std::min(q, from.high); p >= from.low; --p)
        if (at(source, p) + losses_[a] + edit_ * row_[p - from.low] == at(node, q))
          return {a, p, int32_t(row_[p - from.low])};
    }
  }

  const Graph& graph_;
  const ArcUnits& spellings_;
  const int32_t* reference_;
  int32_t length_;
  Cost edit_;
  std::vector<Cost> losses_, table_, row_;
  std::vector<int32_t> first_in_, arcs_in_;  // the arcs, sorted by target
  std::vector<Band> bands_;
};

}  // namespace

NearestPath nearest_path(const Graph& graph, const double* scores, const ArcUnits& spellings,
                         const int32_t* reference, size_t length, CellBudget budget) {
  const auto n = int32_t(length);
  const bool is_full = size_t(graph.n_nodes) * (length + 1) <= budget.full_cells;
  Banding banding(graph, scores, spellings, reference, n, is_full ? n : kMargin, budget.max_cells);
  Oracle oracle(graph, scores, spellings, reference, n);
  NearestPath found = oracle.search(banding);
  while (banding.widen()) found = oracle.search(banding);
  found.is_exact = banding.is_exact();
  return found;
}

}  // namespace rescore

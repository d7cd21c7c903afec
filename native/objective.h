// A lattice beside its reference: what the tuner asks of one utterance, for many weights.
//
// An arc scores the dot product of its features and the weights, and exp(score) is a path's
// probability up to a factor. Whatever does not depend on the weights is worked out once.
#pragma once

#include "paths.h"

namespace rescore {

class LatticeObjective {
 public:
  // `features` has a row of `n_features` for each arc. Everything is copied. `scores` and
  // `budget` are those of `nearest_path`, whose bands a long lattice is aligned in.
  LatticeObjective(const Graph& graph, const double* features, size_t n_features,
                   const ArcUnits& spellings, const int32_t* reference, size_t length,
                   const double* scores, CellBudget budget);
  LatticeObjective(const LatticeObjective&) = delete;

  size_t n_features() const { return n_features_; }
  int32_t oracle_errors() const { return oracle_errors_; }

  // False if the bands may have missed an oracle path, or if some that tie were left out.
  bool is_exact() const { return is_exact_; }

  // Minus the log posterior of the paths with the fewest errors, and then its gradient.
  std::vector<double> neg_log_posterior(const double* weights) const;

  // The expected errors, and then their gradient. This is the upper bound of Xu, Povey, Mangu
  // and Zhu (2011): the paths into a node share one row of edit distances, their average.
  std::vector<double> risk(const double* weights) const;

  // The covariance of the paths' feature totals, row by row.
  std::vector<double> covariance(const double* weights) const;

  // The errors of the best path.
  int32_t errors(const double* weights) const;

 private:
  struct Units {
    const int32_t *begin, *end;
  };
  Units units(int32_t arc) const {
    return {units_.data() + ends_[arc], units_.data() + ends_[arc + 1]};
  }
  const double* features(int32_t arc) const { return &features_[arc * n_features_]; }
  std::vector<double> scores(const double* weights) const;
  std::vector<int32_t> distances(bool to_end) const;
  void find_oracle_paths(const std::vector<int32_t>& to_end);
  void narrow_bands(const std::vector<int32_t>& to_end);
  size_t cross(int32_t arc, const std::vector<double>& table, std::vector<double>& rows) const;

  size_t n_features_;
  std::vector<int32_t> source_, target_, reference_, units_;
  std::vector<size_t> ends_;  // arc a spells units_[ends_[a]] up to units_[ends_[a + 1]]
  std::vector<double> features_;
  Graph graph_;

  std::vector<Band> bands_;  // for each node, the reference's positions that it is aligned to
  size_t n_cells_ = 0;
  bool is_exact_ = true;

  // The lattice of exactly the oracle paths, and the arc that each of its arcs copies.
  int32_t oracle_errors_ = 0;
  std::vector<int32_t> oracle_source_, oracle_target_, oracle_arc_;
};

}  // namespace rescore

#include "objective.h"

#include <algorithm>
#include <cmath>
#include <map>

#include "posteriors.h"

namespace rescore {
namespace {

constexpr int32_t kFar = INT32_MAX / 2;
constexpr int32_t kSlack = 3;      // a band holds the alignments this near to its node's best
constexpr size_t kMaxCopies = 64;  // of one node among the oracle paths, before we drop some

// Turns a row of edit distances to the reference's prefixes into the row after one more unit.
// With `step` -1, `row` and `reference` point at their last items and the prefixes are suffixes.
template <class T>
void extend(T* row, size_t width, int32_t unit, const int32_t* reference, int step = 1) {
  T diagonal = *row, left = *row += 1;
  for (size_t q = 1; q < width; ++q) {
    row += step;
    const T filled = diagonal + (unit != reference[step * std::ptrdiff_t(q - 1)]);
    diagonal = *row;
    *row = left = std::min(std::min(filled, diagonal + 1), left + 1);
  }
}

// For each arc, its share of the probability of arriving at its target.
std::vector<double> shares_of(const Graph& graph, std::vector<double> scores) {
  const std::vector<double> forward = sum_from_start(graph, scores.data());
  for (int32_t a = 0; a < graph.n_arcs; ++a)
    scores[a] = std::exp(forward[graph.source[a]] + scores[a] - forward[graph.target[a]]);
  return scores;
}

void add(double* sums, double factor, const double* values, size_t n) {
  for (size_t k = 0; k < n; ++k) sums[k] += factor * values[k];
}

}  // namespace

LatticeObjective::LatticeObjective(const Graph& graph, const double* features, size_t n_features,
             const ArcUnits& spellings, const int32_t* reference, size_t length)
    : n_features_(n_features),
      source_(graph.source, graph.source + graph.n_arcs),
      target_(graph.target, graph.target + graph.n_arcs),
      reference_(reference, reference + length),
      ends_{0},
      features_(features, features + graph.n_arcs * n_features),
      graph_(graph.n_arcs, source_.data(), target_.data()) {
  for (int32_t a = 0; a < graph.n_arcs; ++a) {
    const int32_t* offset = spellings.offsets + spellings.label[a];
    units_.insert(units_.end(), spellings.units + offset[0], spellings.units + offset[1]);
    ends_.push_back(units_.size());
  }
  const std::vector<int32_t> to_end = distances(true);
  oracle_errors_ = to_end[0];
  find_bands(to_end);
  find_oracle_paths(to_end);
}

// For each node and position in the reference, the fewest edits before them, or after them.
std::vector<int32_t> LatticeObjective::distances(bool to_end) const {
  const size_t length = reference_.size(), width = length + 1;
  std::vector<int32_t> table(graph_.n_nodes * width, kFar), row(width);
  for (size_t q = 0; q < width; ++q) table[to_end ? table.size() - 1 - q : q] = int32_t(q);
  const int32_t* last = reference_.data() + (length ? length - 1 : 0);
  for (int32_t i = 0; i < graph_.n_arcs; ++i) {
    const int32_t a = to_end ? graph_.n_arcs - 1 - i : i;
    std::copy_n(&table[(to_end ? target_ : source_)[a] * width], width, row.begin());
    for (auto [begin, end] = units(a); begin < end;)
      if (to_end) extend(&row.back(), width, *--end, last, -1);
      else extend(row.data(), width, *begin++, reference_.data());
    int32_t* next = &table[(to_end ? source_ : target_)[a] * width];
    for (size_t q = 0; q < width; ++q) next[q] = std::min(next[q], row[q]);
  }
  return table;
}

void LatticeObjective::find_bands(const std::vector<int32_t>& to_end) {
  const int32_t width = int32_t(reference_.size()) + 1;
  std::vector<int32_t> through = distances(false);
  for (size_t i = 0; i < through.size(); ++i) through[i] += to_end[i];
  bands_.resize(graph_.n_nodes + 1);
  for (int32_t node = graph_.n_nodes; node-- > 0;) {
    const int32_t* row = &through[size_t(node) * width];
    const int32_t limit = *std::min_element(row, row + width) + kSlack;
    int32_t low = 0, high = width - 1;
    while (row[low] > limit) ++low;
    while (row[high] > limit) --high;
    // Alignments never go back, so each cell of a band must be reachable by each arc into it.
    for (int32_t a = graph_.first[node]; a < graph_.first[node + 1]; ++a)
      low = std::min(low, bands_[target_[a]].low);
    bands_[node] = {low, high, 0};
  }
  for (int32_t node = 0; node < graph_.n_nodes; ++node)
    bands_[node + 1].cell = bands_[node].cell + bands_[node].high - bands_[node].low + 1;
}

// A path may have several best alignments and must count once. So a node is copied for each set
// of positions from which a prefix can still finish with the fewest errors.
void LatticeObjective::find_oracle_paths(const std::vector<int32_t>& to_end) {
  const size_t width = reference_.size() + 1;
  using Positions = std::vector<int32_t>;
  std::vector<std::map<Positions, std::vector<size_t>>> copies(graph_.n_nodes);  // to arcs in
  std::vector<int32_t> row(width);
  auto still_best = [&](int32_t node) {
    Positions found;
    for (size_t q = 0; q < width; ++q)
      if (row[q] + to_end[node * width + q] == oracle_errors_) found.push_back(int32_t(q));
    return found;
  };
  for (size_t q = 0; q < width; ++q) row[q] = int32_t(q);
  copies[0][still_best(0)];
  int32_t number = 0;
  for (int32_t node = 0; node < graph_.n_nodes; ++node) {
    for (const auto& [positions, arcs_in] : copies[node]) {
      for (size_t arc : arcs_in) oracle_target_[arc] = number;
      for (int32_t a = graph_.first[node]; a < graph_.first[node + 1]; ++a) {
        std::fill(row.begin(), row.end(), kFar);
        for (int32_t q : positions) row[q] = oracle_errors_ - to_end[node * width + q];
        for (size_t q = 1; q < width; ++q) row[q] = std::min(row[q], row[q - 1] + 1);
        for (auto [unit, end] = units(a); unit < end; ++unit)
          extend(row.data(), width, *unit, reference_.data());
        Positions next = still_best(target_[a]);
        if (next.empty()) continue;
        auto& known = copies[target_[a]];
        if (known.size() >= kMaxCopies && !known.count(next)) next.resize(1);
        if (target_[a] == graph_.end()) next.clear();
        known[next].push_back(oracle_arc_.size());
        oracle_arc_.push_back(a), oracle_source_.push_back(number), oracle_target_.push_back(0);
      }
      ++number;
    }
    copies[node].clear();
  }
}

std::vector<double> LatticeObjective::scores(const double* weights) const {
  std::vector<double> totals(graph_.n_arcs, 0.0);
  for (int32_t a = 0; a < graph_.n_arcs; ++a)
    for (size_t k = 0; k < n_features_; ++k) totals[a] += weights[k] * features(a)[k];
  return totals;
}

std::vector<double> LatticeObjective::neg_log_posterior(const double* weights) const {
  const std::vector<double> all = scores(weights);
  std::vector<double> answer(1 + n_features_, 0.0), own(oracle_arc_.size());
  double log_all = 0, log_own = 0;
  std::vector<double> excess = arc_posteriors(graph_, all.data(), log_all);
  for (size_t i = 0; i < own.size(); ++i) own[i] = all[oracle_arc_[i]];
  const Graph oracle(own.size(), oracle_source_.data(), oracle_target_.data());
  own = arc_posteriors(oracle, own.data(), log_own);
  for (size_t i = 0; i < own.size(); ++i) excess[oracle_arc_[i]] -= own[i];
  answer[0] = log_all - log_own;
  for (int32_t a = 0; a < graph_.n_arcs; ++a) add(&answer[1], excess[a], features(a), n_features_);
  return answer;
}

// Fills `rows` with the distances before the arc and after each of its units, for the positions
// from its source's `low` to its target's `high`, and returns how many positions those are.
size_t LatticeObjective::cross(int32_t arc, const std::vector<double>& table,
                    std::vector<double>& rows) const {
  const Band& from = bands_[source_[arc]];
  const size_t width = bands_[target_[arc]].high - from.low + 1, held = from.high - from.low + 1;
  auto [unit, end] = units(arc);
  if (rows.size() < width * (end - unit + 1)) rows.resize(width * (end - unit + 1));
  double* row = rows.data();
  for (size_t q = 0; q < width; ++q) row[q] = q < held ? table[from.cell + q] : row[q - 1] + 1;
  for (; unit < end; ++unit) {
    row = std::copy_n(row, width, row + width) - width;
    extend(row, width, *unit, reference_.data() + from.low);
  }
  return width;
}

std::vector<double> LatticeObjective::risk(const double* weights) const {
  const std::vector<double> share = shares_of(graph_, scores(weights));
  std::vector<double> table(bands_.back().cell, 0.0), rows;
  for (int32_t q = 0; q <= bands_[0].high; ++q) table[q] = q;
  for (int32_t a = 0; a < graph_.n_arcs; ++a) {
    const Band& to = bands_[target_[a]];
    const size_t held = to.high - to.low + 1, width = cross(a, table, rows);
    add(&table[to.cell], share[a], &rows[width * (ends_[a + 1] - ends_[a] + 1) - held], held);
  }

  // The derivatives of the answer: `flow` by each cell, `pull` by each node's forward sum.
  std::vector<double> answer(1 + n_features_, 0.0), flow(table.size(), 0.0), carried;
  std::vector<double> pull(graph_.n_nodes, 0.0);
  answer[0] = table.back(), flow.back() = 1;
  for (int32_t a = graph_.n_arcs; a-- > 0;) {
    const Band &from = bands_[source_[a]], &to = bands_[target_[a]];
    const size_t width = cross(a, table, rows), skipped = to.low - from.low;
    const double* row = &rows[width * (ends_[a + 1] - ends_[a])];
    double by_score = share[a] * pull[target_[a]];
    carried.assign(width, 0.0);
    for (size_t q = skipped; q < width; ++q) {
      carried[q] = share[a] * flow[to.cell + q - skipped];
      by_score += carried[q] * (row[q] - table[to.cell + q - skipped]);
    }
    pull[source_[a]] += by_score;
    add(&answer[1], by_score, features(a), n_features_);
    for (auto [begin, unit] = units(a); unit > begin; row -= width) {
      const double* before = row - width;
      --unit;
      // Deletions move along the row first, so that the other moves can be undone in place.
      auto fills = [&, unit = unit](size_t q) {
        return row[q] == before[q - 1] + (*unit != reference_[from.low + q - 1]);
      };
      for (size_t q = width; --q > 0;)
        if (carried[q] != 0 && !fills(q) && row[q] != before[q] + 1)
          carried[q - 1] += carried[q], carried[q] = 0;
      for (size_t q = 1; q < width; ++q)
        if (carried[q] != 0 && fills(q)) carried[q - 1] += carried[q], carried[q] = 0;
    }
    const size_t top = from.high - from.low;
    for (size_t q = 0; q < width; ++q) flow[from.cell + std::min(q, top)] += carried[q];
  }
  return answer;
}

std::vector<double> LatticeObjective::covariance(const double* weights) const {
  // Walking back from the end, each arc moves the expected totals by an uncorrelated step.
  const size_t n = n_features_;
  const std::vector<double> share = shares_of(graph_, scores(weights));
  std::vector<double> mean(graph_.n_nodes * n, 0.0), mass(graph_.n_nodes, 0.0);
  for (int32_t a = 0; a < graph_.n_arcs; ++a) {
    add(&mean[target_[a] * n], share[a], &mean[source_[a] * n], n);
    add(&mean[target_[a] * n], share[a], features(a), n);
  }
  std::vector<double> answer(n * n, 0.0), step(n);
  mass[graph_.end()] = 1;
  for (int32_t a = graph_.n_arcs; a-- > 0;) {
    const double posterior = mass[target_[a]] * share[a];
    mass[source_[a]] += posterior;
    for (size_t k = 0; k < n; ++k)
      step[k] = mean[source_[a] * n + k] + features(a)[k] - mean[target_[a] * n + k];
    for (size_t k = 0; k < n; ++k) add(&answer[k * n], posterior * step[k], step.data(), n);
  }
  return answer;
}

int32_t LatticeObjective::errors(const double* weights) const {
  const std::vector<double> score = scores(weights), best = best_to_end(graph_, score.data());
  std::vector<int32_t> row(reference_.size() + 1);
  for (size_t q = 0; q < row.size(); ++q) row[q] = int32_t(q);
  for (int32_t node = 0; node != graph_.end();) {
    int32_t a = graph_.first[node];
    while (a + 1 < graph_.first[node + 1] && score[a] + best[target_[a]] != best[node]) ++a;
    for (auto [unit, end] = units(a); unit < end; ++unit)
      extend(row.data(), row.size(), *unit, reference_.data());
    node = target_[a];
  }
  return row.back();
}

}  // namespace rescore

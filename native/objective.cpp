#include "objective.h"

#include <algorithm>
#include <cmath>
#include <map>
#include <numeric>

#include "edit_distance.h"
#include "posteriors.h"

namespace rescore {
namespace {

constexpr int32_t kFar = INT32_MAX / 4;
constexpr int32_t kSlack = 3;      // a band holds the alignments this near to its node's best
constexpr size_t kMaxCopies = 64;  // of one node among the oracle paths, before we drop some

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
                                   const ArcUnits& spellings, const int32_t* reference,
                                   size_t length, const double* scores, CellBudget budget)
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
  if (graph.n_nodes * (length + 1) <= budget.full_cells) {
    bands_.assign(graph.n_nodes, {0, int32_t(length), 0});
  } else {
    NearestPath nearest = nearest_path(graph, scores, spellings, reference, length, budget);
    bands_ = std::move(nearest.bands), is_exact_ = nearest.is_exact;
  }
  n_cells_ = lay_out(bands_);
  const std::vector<int32_t> to_end = distances(true);
  oracle_errors_ = to_end[0];
  find_oracle_paths(to_end);
  narrow_bands(to_end);
}

// For each cell of the bands, the fewest edits before it, or after it.
std::vector<int32_t> LatticeObjective::distances(bool to_end) const {
  std::vector<int32_t> table(n_cells_, kFar), row;
  const size_t edge = to_end ? bands_.back().width() : bands_[0].width();
  for (size_t q = 0; q < edge; ++q) table[to_end ? n_cells_ - 1 - q : q] = int32_t(q);
  for (int32_t i = 0; i < graph_.n_arcs; ++i) {
    const int32_t a = to_end ? graph_.n_arcs - 1 - i : i;
    const Band &from = bands_[source_[a]], &to = bands_[target_[a]];
    if (to.high < from.low) continue;
    // The row runs from the source's low to the target's high, and deletions carry it on.
    const size_t width = to.high - from.low + 1;
    const size_t head = std::min(width, from.width()), tail = std::min(width, to.width());
    int32_t *before = &table[from.cell], *after = &table[to.cell + to.width() - tail];
    auto [begin, end] = units(a);
    row.resize(width);
    if (to_end) {
      std::copy_n(after, tail, row.end() - tail);
      for (size_t q = width - tail; q-- > 0;) row[q] = row[q + 1] + 1;
      while (begin < end)
        extend(&row.back(), width, *--end, reference_.data() + std::max(to.high - 1, 0), -1);
      for (size_t q = 0; q < head; ++q) before[q] = std::min(before[q], row[q]);
    } else {
      std::copy_n(before, head, row.begin());
      for (size_t q = head; q < width; ++q) row[q] = row[q - 1] + 1;
      while (begin < end) extend(row.data(), width, *begin++, reference_.data() + from.low);
      for (size_t q = 0; q < tail; ++q) after[q] = std::min(after[q], row[width - tail + q]);
    }
  }
  return table;
}

// A path may have several best alignments and must count once. So a node is copied for each set
// of positions from which a prefix can still finish with the fewest errors.
void LatticeObjective::find_oracle_paths(const std::vector<int32_t>& to_end) {
  using Positions = std::vector<int32_t>;
  std::vector<std::map<Positions, std::vector<size_t>>> copies(graph_.n_nodes);  // to arcs in
  std::vector<int32_t> row(bands_[0].width());
  const auto spare = [&](const Band& band, int32_t q) {  // the edits that may lie before a cell
    return oracle_errors_ - to_end[band.cell + q - band.low];
  };
  const auto still_best = [&](const Band& band, int32_t low) {  // `row` starts at position `low`
    Positions found;
    for (int32_t q = std::max(low, band.low); q <= band.high; ++q)
      if (row[q - low] <= spare(band, q)) found.push_back(q);
    return found;
  };
  std::iota(row.begin(), row.end(), 0);
  copies[0][still_best(bands_[0], 0)];
  int32_t number = 0;
  for (int32_t node = 0; node < graph_.n_nodes; ++node) {
    for (const auto& [positions, arcs_in] : copies[node]) {
      for (size_t arc : arcs_in) oracle_target_[arc] = number;
      for (int32_t a = graph_.first[node]; a < graph_.first[node + 1]; ++a) {
        const Band& to = bands_[target_[a]];
        const int32_t low = positions[0];
        if (to.high < low) continue;
        row.assign(to.high - low + 1, kFar);
        for (int32_t q : positions)
          if (q <= to.high) row[q - low] = spare(bands_[node], q);
        for (size_t q = 1; q < row.size(); ++q) row[q] = std::min(row[q], row[q - 1] + 1);
        for (auto [unit, end] = units(a); unit < end; ++unit)
          extend(row.data(), row.size(), *unit, reference_.data() + low);
        Positions next = still_best(to, low);
        if (next.empty()) continue;
        auto& known = copies[target_[a]];
        if (target_[a] == graph_.end()) next.clear();
        if (next.size() > 1 && known.size() >= kMaxCopies && !known.count(next))
          next.resize(1), is_exact_ = false;
        known[next].push_back(oracle_arc_.size());
        oracle_arc_.push_back(a), oracle_source_.push_back(number), oracle_target_.push_back(0);
      }
      ++number;
    }
    copies[node].clear();
  }
}

// The risk is worked out many times, and only near each node's best alignment.
void LatticeObjective::narrow_bands(const std::vector<int32_t>& to_end) {
  std::vector<int32_t> through = distances(false);
  for (size_t i = 0; i < through.size(); ++i) through[i] += to_end[i];
  for (int32_t node = graph_.n_nodes; node-- > 0;) {
    Band& band = bands_[node];
    const int32_t *first = &through[band.cell], *last = first + band.width() - 1;
    const int32_t limit = *std::min_element(first, last + 1) + kSlack;
    while (*first++ > limit) ++band.low;
    while (*last-- > limit) --band.high;
    // Alignments never go back, so each cell of a band must be reachable by each arc into it.
    for (int32_t a = graph_.first[node]; a < graph_.first[node + 1]; ++a)
      band.low = std::min(band.low, bands_[target_[a]].low);
  }
  n_cells_ = lay_out(bands_);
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
  std::vector<double> table(n_cells_, 0.0), rows;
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
  std::vector<int32_t> heard;
  for (int32_t node = 0; node != graph_.end();) {
    int32_t a = graph_.first[node];
    while (a + 1 < graph_.first[node + 1] && score[a] + best[target_[a]] != best[node]) ++a;
    heard.insert(heard.end(), units(a).begin, units(a).end);
    node = target_[a];
  }
  Aligner aligner(EditCosts{1, 1, 1});
  const auto& edits = aligner.align(reference_.data(), reference_.size(), heard.data(), heard.size());
  return int32_t(edits.size() - std::count(edits.begin(), edits.end(), kHit));
}

}  // namespace rescore

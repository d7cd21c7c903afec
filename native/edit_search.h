// Edit distance between long transcripts, which may have alternatives.
//
// The table has a row for each node of the reference and a column for each node of the
// hypothesis. Three things make whole recordings cheap, and none changes the answer or its ties:
//
// - A cell is dropped if its cost, plus that of the difference in the lengths still to come, is
//   over a bound (Ukkonen, 1985). The bound grows until the end is reached, so the time goes
//   with length times errors.
// - Only some rows are kept, as checkpoints. The path is traced from the end, one stretch at a
//   time. There the last cell and its cost are known, so the bound is tight and the band narrow.
// - Neighbours in a row differ by at most an insertion, and only a hit can break that. So a row
//   is first filled as if it had no hit, in a loop that vectorises, and its few hits follow.
#pragma once

#include <algorithm>
#include <memory>
#include <stdexcept>
#include <type_traits>
#include <utility>

#include "edit_distance.h"

#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__)
#define RESCORE_ALSO_AVX2 __attribute__((target_clones("avx2", "default")))
#else
#define RESCORE_ALSO_AVX2
#endif

namespace rescore {

// By how much to multiply a bound that was passed at this row. Errors are spread about evenly, so
// the row tells their total. If that is far off, the next try aims at an eighth, which is cheap.
inline double bound_growth(int32_t reached, int32_t rows) {
  const double needed = 1.15 * (rows + 1) / (reached + 1);
  return std::clamp(needed > 8 ? needed / 7 : needed, 1.3, 8.0);
}

// A UnitGraph, checked, with what the search asks of each node.
class IndexedGraph {
 public:
  explicit IndexedGraph(const UnitGraph& graph)
      : units(graph.units), kinds(graph.kinds), last(static_cast<int32_t>(units.size()) - 1) {
    if (last < 0 || kinds.size() != units.size() || kinds[0] != UnitGraph::kJoin)
      throw std::invalid_argument("a graph starts with a join, and has a kind for each unit");
    if (units.size() > kMaxAlignedUnits + 1) throw std::length_error("too long to align");
    auto link = graph.links.begin();
    first_.assign(2, 0);
    for (int32_t node = 1; node <= last; ++node) {
      for (; link != graph.links.end() && link->first == node; ++link) {
        if (link->second < 0 || link->second >= node)
          throw std::invalid_argument("a node must follow an earlier one");
        from_.push_back(link->second);
      }
      if (from_.size() == size_t(first_.back())) from_.push_back(node - 1);
      first_.push_back(static_cast<int32_t>(from_.size()));
      if (kinds[node] != UnitGraph::kJoin && end(node) - begin(node) > 1)
        throw std::invalid_argument("only a join follows several nodes");
      is_chain &= kinds[node] == UnitGraph::kUnit && from_.back() == node - 1;
    }
    if (link != graph.links.end()) throw std::invalid_argument("the links are out of order");
    shortest.assign(units.size(), kMaxAlignedUnits);
    longest.assign(units.size(), 0);
    last_successor.assign(units.size(), 0);
    shortest[last] = 0;
    for (int32_t node = last; node > 0; --node) {
      for (const int32_t* p = begin(node); p != end(node); ++p) {
        shortest[*p] = std::min(shortest[*p], shortest[node] + (kinds[node] == UnitGraph::kUnit));
        longest[*p] = std::max(longest[*p], longest[node] + reads(node));
        last_successor[*p] = std::max(last_successor[*p], node);
      }
    }
  }

  bool reads(int32_t node) const { return kinds[node] <= UnitGraph::kOptional; }
  // The nodes that this one follows.
  const int32_t* begin(int32_t node) const { return from_.data() + first_[node]; }
  const int32_t* end(int32_t node) const { return from_.data() + first_[node + 1]; }

  const std::vector<int32_t>& units;
  const std::vector<uint8_t>& kinds;
  const int32_t last;
  bool is_chain = true;
  // The fewest units that must be read after a node, and the most that can be.
  std::vector<int32_t> shortest, longest, last_successor;

 private:
  std::vector<int32_t> first_, from_;
};

template <class Cost>
RESCORE_ALSO_AVX2 void fill_without_hits(Cost* __restrict row, const Cost* __restrict above,
                                         int32_t size, Cost substitution, Cost deletion) {
  for (int32_t k = 1; k < size; ++k)
    row[k] = std::min(above[k] + deletion, above[k - 1] + substitution);
}

template <class Cost>
RESCORE_ALSO_AVX2 void allow_insertions(Cost* row, int32_t size, Cost insertion) {
  int32_t any = 0;
  for (int32_t k = 1; k < size; ++k) any |= row[k - 1] + insertion < row[k];
  if (!any) return;
  for (int32_t k = 1; k < size; ++k) row[k] = std::min(row[k], row[k - 1] + insertion);
}

// Cost is int32_t, or float where there are nulls: sclite's rounding then decides its ties.
template <class Cost>
class EditSearch {
 public:
  using Matches = std::vector<std::pair<int32_t, int32_t>>;

  EditSearch(const IndexedGraph& reference, const IndexedGraph& hypothesis, Matches matches,
             EditCosts costs, bool as_sclite, const Poll& poll)
      : said_(reference),
        heard_(hypothesis),
        matches_(std::move(matches)),
        costs_(costs),
        as_sclite_(as_sclite),
        poll_(poll) {
    std::sort(matches_.begin(), matches_.end());
    if (!heard_.is_chain) return;
    for (int32_t j = 1; j <= heard_.last; ++j) places_.push_back(key(heard_.units[j], j));
    std::sort(places_.begin(), places_.end());
  }

  EditPath run() {
    Cell end{said_.last, heard_.last, 0};
    const double least = double(at_least(0, 0, end));
    for (double slack = 32.0 * costs_.substitution;;) {
      end.cost = Cost(std::min(least + slack, double(kNever) / 2));
      if (trace({}, -1, end)) break;
      if (least + slack > double(kNever)) throw std::invalid_argument("a graph has no path");
      slack *= bound_growth(reached_, said_.last);
    }
    std::reverse(path_.edits.begin(), path_.edits.end());
    std::reverse(path_.reference.begin(), path_.reference.end());
    std::reverse(path_.hypothesis.begin(), path_.hypothesis.end());
    return std::move(path_);
  }

 private:
  static constexpr Cost kNever = Cost(1 << 30);
  static constexpr bool kRounds = std::is_floating_point_v<Cost>;
  static constexpr int64_t kTableCells = 1 << 19, kCheckpointCells = 1 << 24;
  static constexpr int64_t kMostCheckpoints = 64, kCellsBetweenPolls = 1 << 23;

  struct Cell {
    int32_t i, j;
    Cost cost;
  };

  // The cells `low` to `high` of a row. Checkpoints share the buffer, which starts at `base`.
  struct Row {
    int32_t node = 0, base = 0, low = 0, high = -1, capacity = 0;
    std::shared_ptr<Cost[]> buffer;

    Cost* cell(int32_t j) const { return buffer.get() + (j - base); }
    Cost at(int32_t j) const { return j < low || j > high ? kNever : *cell(j); }
  };
  using Rows = std::vector<Row>;  // in order of node, without the empty ones

  static uint64_t key(int32_t unit, int32_t j) { return uint64_t(uint32_t(unit)) << 32 | j; }

  Cost skip(const IndexedGraph& graph, int32_t node, int32_t full) const {
    const uint8_t kind = graph.kinds[node];
    if (kind == UnitGraph::kUnit) return Cost(full);
    if (kind == UnitGraph::kNull) return Cost(0.001);
    return Cost(kind == UnitGraph::kOptional ? costs_.optional : 0);
  }

  bool same(int32_t i, int32_t j) const {
    const std::pair units(said_.units[i], heard_.units[j]);
    return units.first == units.second ||
           (!matches_.empty() && std::binary_search(matches_.begin(), matches_.end(), units));
  }

  // A lower bound on the cost from a cell to `end`.
  Cost at_least(int32_t i, int32_t j, const Cell& end) const {
    const int32_t deleted = (said_.shortest[i] - said_.shortest[end.i]) -
                            (heard_.longest[j] - heard_.longest[end.j]);
    const int32_t inserted = (heard_.shortest[j] - heard_.shortest[end.j]) -
                             (said_.longest[i] - said_.longest[end.i]);
    return Cost(std::max({0, deleted * costs_.deletion, inserted * costs_.insertion}));
  }

  bool within(Cost cost, int32_t i, int32_t j, const Cell& end) const {
    const Cost margin = kRounds ? 1 + end.cost / 4096 : 0;
    return cost + at_least(i, j, end) <= end.cost + margin;
  }

  void trim(Row& row, const Cell& end) const {
    row.high = std::min(row.high, end.j);
    while (row.low <= row.high && !within(*row.cell(row.low), row.node, row.low, end)) ++row.low;
    while (row.low <= row.high && !within(*row.cell(row.high), row.node, row.high, end)) --row.high;
  }

  const Row& find(const Rows& rows, int32_t node) const {
    if (!rows.empty() && rows.back().node == node) return rows.back();
    const auto before = [](const Row& row, int32_t node) { return row.node < node; };
    const auto row = std::lower_bound(rows.begin(), rows.end(), node, before);
    return row != rows.end() && row->node == node ? *row : empty_;
  }

  // The cheapest way into a cell of `row`: the cell before, and the total.
  Cell best_move(const Rows& rows, const Row& row, int32_t j) const {
    const int32_t i = row.node;
    Cell best{0, 0, i || j ? kNever : 0};
    const auto offer = [&](int32_t p, int32_t q, Cost cost) {
      if (cost < best.cost) best = {p, q, cost};
    };
    const bool only_reference = as_sclite_ && i && said_.kinds[i] == UnitGraph::kJoin;
    const bool only_hypothesis = as_sclite_ && j && heard_.kinds[j] == UnitGraph::kJoin;
    if (said_.reads(i) && heard_.reads(j)) {
      const int32_t p = *said_.begin(i), q = *heard_.begin(j);
      offer(p, q, find(rows, p).at(q) + Cost(same(i, j) ? 0 : costs_.substitution));
    }
    if (!only_reference)
      for (const int32_t* q = heard_.begin(j); q != heard_.end(j); ++q)
        offer(i, *q, row.at(*q) + skip(heard_, j, costs_.insertion));
    if (only_reference || !only_hypothesis)
      for (const int32_t* p = said_.begin(i); p != said_.end(i); ++p)
        offer(*p, j, find(rows, *p).at(j) + skip(said_, i, costs_.deletion));
    return best;
  }

  // Makes room for the cells up to `j`.
  void reserve(Row& row, int32_t j) {
    if (j - row.base < row.capacity) return;
    const int32_t size = j - row.base + 1;
    Row wider = row;
    wider.capacity = size + size / 8 + 8;
    wider.buffer.reset(new Cost[wider.capacity]);
    if (row.high >= row.base)
      std::copy(row.cell(row.base), row.cell(row.high + 1), wider.cell(row.base));
    row = std::move(wider);
  }

  // Sets each hit of `unit`, and lowers the cells after it that insertions now reach more cheaply.
  void add_hits(Row& row, const Row& above, int32_t unit) const {
    const Cost insertion = Cost(costs_.insertion);
    const uint64_t stop = key(unit, row.high);
    auto place = std::lower_bound(places_.begin(), places_.end(), key(unit, row.low + 1));
    while (place != places_.end() && *place <= stop) {
      const int32_t j = int32_t(uint32_t(*place++));
      const bool is_last = place == places_.end() || *place > stop;
      const Cost* next = row.cell(is_last ? row.high + 1 : int32_t(uint32_t(*place)));
      Cost cost = *above.cell(j - 1);
      for (Cost* cell = row.cell(j); cell < next && cost < *cell; cost += insertion) *cell++ = cost;
    }
  }

  // Fills `row` from `low` to `high`, where the hypothesis is a chain.
  void fill_chain(const Rows& rows, Row& row) const {
    const int32_t i = row.node, size = row.high - row.low + 1;
    const Cost deletion = skip(said_, i, costs_.deletion), insertion = Cost(costs_.insertion);
    Cost* cells = row.cell(row.low);
    if (said_.reads(i)) {
      const Row& above = find(rows, *said_.begin(i));
      const Cost substitution = Cost(costs_.substitution);
      const int32_t shared = above.high - row.low + 1;
      cells[0] = *above.cell(row.low) + deletion;
      fill_without_hits(cells, above.cell(row.low), shared, substitution, deletion);
      if (size > shared)
        cells[shared] =
            std::min(above.at(above.high) + substitution, cells[shared - 1] + insertion);
      const int32_t unit = said_.units[i];
      add_hits(row, above, unit);
      auto match = std::lower_bound(matches_.begin(), matches_.end(), std::pair(unit, INT32_MIN));
      for (; match != matches_.end() && match->first == unit; ++match)
        add_hits(row, above, match->second);
      if (!kRounds) return;
    } else {
      std::fill_n(cells, size, i ? kNever : 0);
      for (const int32_t* p = said_.begin(i); p != said_.end(i); ++p) {
        const Row& above = find(rows, *p);
        if (above.low > above.high) continue;
        Cost* to = row.cell(above.low);
        const Cost* from = above.cell(above.low);
        for (int32_t k = 0, n = above.high - above.low; k <= n; ++k)
          to[k] = std::min(to[k], from[k] + deletion);
      }
    }
    allow_insertions(cells, size, insertion);
  }

  // Works out row `i` in the buffer of `row`.
  void fill(const Rows& rows, Row& row, int32_t i, const Cell& end) {
    int32_t low = i ? INT32_MAX : 0, high = i ? -1 : 0;
    for (const int32_t* p = said_.begin(i); p != said_.end(i); ++p)
      if (const Row& above = find(rows, *p); above.low <= above.high)
        low = std::min(low, above.low), high = std::max(high, above.high);
    row.node = i, row.base = row.low = low, row.high = low - 1;
    if (high < low) return;
    int32_t reach = high;  // the last column that can follow a cell within the bound
    if (heard_.is_chain) {
      high = std::min(high + said_.reads(i), end.j);
      reserve(row, high);
      row.high = high;
      fill_chain(rows, row);
      reach = high + 1;
    }
    for (int32_t j = row.high + 1; j <= std::min(reach, end.j); ++j) {
      const Cost cost = best_move(rows, row, j).cost;
      reserve(row, j);
      *row.cell(row.high = j) = cost;
      if (j <= high || within(cost, i, j, end)) reach = std::max(reach, heard_.last_successor[j]);
    }
    work_ += (row.high - row.low + 8) * (heard_.is_chain ? 1 : 16);
    if (work_ > kCellsBetweenPolls && poll_) work_ = 0, poll_();
    trim(row, end);
  }

  // Traces the path back from `at` until it leaves the rows after `first`, and moves `at` there.
  // `rows` are those up to `first` that later ones follow. False if `at.cost` is too low a bound.
  bool trace(Rows rows, int32_t first, Cell& at) {
    if (at.i <= first) return true;
    Cost lowest = first < 0 ? 0 : at.cost;
    for (Row& row : rows) {
      trim(row, at);
      for (int32_t j = row.low; j <= row.high; ++j) lowest = std::min(lowest, *row.cell(j));
    }
    const int64_t height = at.i - first;
    const int64_t insertions = int64_t(at.cost - lowest) / costs_.insertion;
    const int64_t width = std::min<int64_t>(at.j, insertions + height) + 1;
    const bool keeps_all = height == 1 || height * width <= kTableCells;
    const int64_t parts = std::clamp<int64_t>(kCheckpointCells / width, 2, kMostCheckpoints);
    const int64_t stride = (height + parts - 1) / parts;
    std::vector<std::pair<int32_t, Rows>> checkpoints;
    Row row;
    for (int32_t i = first + 1; i <= at.i; ++i) {
      if (!keeps_all && (i - first - 1) % stride == 0) checkpoints.emplace_back(i - 1, rows);
      fill(rows, row, i, at);
      if (row.low <= row.high) rows.push_back(std::exchange(row, Row()));
      if (!keeps_all && i < at.i) drop_unneeded(rows, i, row);
      if (rows.empty()) return false;
      if (rows.back().node == i) reached_ = i;
    }
    const Cost cost = find(rows, at.i).at(at.j);
    if (cost == kNever) return false;
    at.cost = cost;
    if (keeps_all) walk(rows, first, at);
    for (; !checkpoints.empty(); checkpoints.pop_back())
      if (!trace(std::move(checkpoints.back().second), checkpoints.back().first, at))
        throw std::logic_error("the alignment was lost");
    return true;
  }

  // Drops the rows that none after `i` follows, and gives `spare` a buffer that is now free.
  void drop_unneeded(Rows& rows, int32_t i, Row& spare) const {
    for (size_t k = rows.size(); k-- > 0;) {
      if (said_.last_successor[rows[k].node] > i) continue;
      if (rows[k].buffer.use_count() == 1) spare = std::move(rows[k]);
      rows.erase(rows.begin() + k);
    }
  }

  void walk(const Rows& rows, int32_t first, Cell& at) {
    while (at.i > first && (at.i || at.j)) {
      const Cell before = best_move(rows, find(rows, at.i), at.j);
      const int32_t i = before.i != at.i && said_.reads(at.i) ? at.i : 0;
      const int32_t j = before.j != at.j && heard_.reads(at.j) ? at.j : 0;
      if (i || j) {
        const uint8_t kind = i ? said_.kinds[i] : heard_.kinds[j];
        const bool is_hit = i && j ? same(i, j) : kind == UnitGraph::kOptional;
        path_.edits.push_back(is_hit ? kHit : i && j ? kSubstitution : i ? kDeletion : kInsertion);
        path_.reference.push_back(i);
        path_.hypothesis.push_back(j);
      }
      at = {before.i, before.j, find(rows, before.i).at(before.j)};
    }
  }

  const IndexedGraph &said_, &heard_;
  Matches matches_;
  const EditCosts costs_;
  const bool as_sclite_;
  const Poll& poll_;
  const Row empty_{};
  std::vector<uint64_t> places_;  // the keys of a chain's units, sorted
  EditPath path_;
  int64_t work_ = 0;
  int32_t reached_ = 0;
};

}  // namespace rescore

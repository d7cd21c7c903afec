// The search of edit_search.h for plain sequences under equal costs, 64 cells at a time.
//
// A row is held as the differences between its neighbouring cells, in the bit vectors of Myers
// (1999) as Hyyrö (2003) writes them. The band, the checkpoints and the ties are the same.
#pragma once

#include <bitset>
#include <cstdlib>

#include "edit_search.h"

namespace rescore {

class BitSearch {
 public:
  BitSearch(const int32_t* reference, int32_t n, const int32_t* hypothesis, int32_t m,
            const Poll& poll)
      : n_(n), m_(m), poll_(poll), units_(n), equal_(m / 64 + 1) {
    // Number the hypothesis's units from 1, by open addressing.
    size_t size = 2;
    while (size < 2 * size_t(m)) size *= 2;
    std::vector<std::pair<int32_t, int32_t>> table(size);
    const auto slot = [&](int32_t unit) -> std::pair<int32_t, int32_t>& {
      size_t k = (uint32_t(unit) * 0x9e3779b97f4a7c15 >> 32) & (size - 1);
      while (table[k].second && table[k].first != unit) k = (k + 1) & (size - 1);
      return table[k];
    };
    std::vector<int32_t> numbers(m);
    first_.assign(2, 0);
    for (int32_t j = 0; j < m; ++j) {
      auto& entry = slot(hypothesis[j]);
      if (!entry.second) entry = {hypothesis[j], int32_t(first_.size()) - 1}, first_.push_back(0);
      ++first_[(numbers[j] = entry.second) + 1];
    }
    for (size_t k = 1; k < first_.size(); ++k) first_[k] += first_[k - 1];
    last_ = first_;
    masks_.resize(m);
    for (int32_t j = 0; j < m; ++j) {
      int32_t& end = last_[numbers[j]];
      if (end == first_[numbers[j]] || masks_[end - 1].block != j / 64)
        masks_[end++].block = j / 64;
      masks_[end - 1].bits |= uint64_t{1} << j % 64;
    }
    for (int32_t i = 0; i < n; ++i) units_[i] = slot(reference[i]).second;
    heard_ = std::move(numbers);
  }

  // Appends the edits, last first.
  void run(std::vector<uint8_t>& edits) {
    edits_ = &edits;
    Cell end{n_, m_, 0};
    for (double slack = 64;; slack *= bound_growth(reached_, n_)) {
      end.cost = std::abs(n_ - m_) + int32_t(std::min(slack, 2.0 * kMaxAlignedUnits));
      if (trace({}, end)) break;
    }
    edits.insert(edits.end(), end.j, kInsertion);
  }

 private:
  static constexpr int32_t kStripe = 64;  // rows, for which the band stays as it is
  static constexpr size_t kCheckpointBlocks = 1 << 21, kBlocksBetweenPolls = 1 << 21;

  struct Cell {
    int32_t i, j, cost;
  };
  struct Mask {
    int32_t block = 0;
    uint64_t bits = 0;
  };
  // The cells that cost one more than the one before, and those that cost one less.
  struct Block {
    uint64_t up = ~uint64_t{0}, down = 0;

    int32_t rise(uint64_t mask = ~uint64_t{0}) const {
      return int32_t(std::bitset<64>(up & mask).count() - std::bitset<64>(down & mask).count());
    }
  };
  // Row `i` from column 64 * `low`, which costs `cost`.
  struct Row {
    int32_t i = 0, low = 0, cost = 0;
    std::vector<Block> blocks;

    int32_t at(int32_t j) const {
      int32_t total = cost;
      for (int32_t k = 0, left = j - 64 * low; left > 0; ++k, left -= 64)
        total += left < 64 ? blocks[k].rise((uint64_t{1} << left) - 1) : blocks[k].rise();
      return total;
    }
  };
  // What the trace needs of a block: where a cell follows by an insertion, and where it costs
  // what the one diagonally before does.
  struct Moves {
    uint64_t inserts, level;
  };

  // Sets the band for the next stripe. False if no cell of the row is within the bound.
  static bool fit(Row& row, const Cell& end) {
    const int32_t diagonal = end.j - (end.i - row.i);
    const auto is_over = [&](int32_t j, int32_t cost) {
      return cost + std::abs(j - diagonal) > end.cost;
    };
    // Towards the end's diagonal the total never rises, so the edges of blocks decide.
    size_t size = 0, dropped = 0;
    for (int32_t j = 64 * row.low, cost = row.cost, is_last = false; j < end.j && !is_last;) {
      is_last = size && j >= diagonal && is_over(j, cost);  // a stripe moves one block further
      if (size == row.blocks.size()) row.blocks.emplace_back();
      j += 64, cost += row.blocks[size++].rise();
      if (j < std::min(diagonal, end.j) && is_over(j, cost)) dropped = size, row.cost = cost;
    }
    row.blocks.resize(size);
    row.blocks.erase(row.blocks.begin(), row.blocks.begin() + dropped);
    row.low += int32_t(dropped);
    const int32_t nearest = std::max(diagonal, 64 * row.low);
    return !is_over(nearest, row.at(nearest));
  }

  template <bool kKeeps>
  void advance(Row& row, Moves* moves) {
    const int32_t unit = units_[row.i++], size = int32_t(row.blocks.size());
    const Mask* end = masks_.data() + last_[unit];
    const Mask* mask = masks_.data() + first_[unit];
    mask = std::partition_point(mask, end, [&](const Mask& m) { return m.block < row.low; });
    uint64_t* equal = equal_.data();
    for (; mask != end && mask->block < row.low + size; ++mask)
      equal[mask->block - row.low] = mask->bits;
    ++row.cost;
    uint64_t rises = 1, falls = 0;  // from the row above, at the block's left edge
    Block* block = row.blocks.data();
    for (int32_t k = 0; k < size; ++k) {
      const uint64_t up = block[k].up, down = block[k].down, x = std::exchange(equal[k], 0) | falls;
      const uint64_t level = (((x & up) + up) ^ up) | x | down;
      const uint64_t more = down | ~(level | up), less = level & up;
      const uint64_t more_before = more << 1 | rises, less_before = less << 1 | falls;
      rises = more >> 63, falls = less >> 63;
      block[k] = {less_before | ~(level | more_before), more_before & level};
      if (kKeeps) moves[k] = {block[k].up, level};
    }
  }

  // Traces the path back from `at` to `row`, and moves `at` there. False if `at.cost` is too low.
  bool trace(Row row, Cell& at) {
    const int32_t first = reached_ = row.i, stripes = (at.i - first + kStripe - 1) / kStripe;
    if (!fit(row, at)) return false;
    const size_t width = row.blocks.size();
    std::vector<Row> checkpoints;
    if (stripes <= 1) {
      moves_.resize(std::max(moves_.size(), (at.i - first) * width));
      while (row.i < at.i) advance<true>(row, moves_.data() + (row.i - first) * width);
    }
    const int32_t parts = int32_t(std::clamp<size_t>(kCheckpointBlocks / (width + 8), 2, 1024));
    for (int32_t stripe = 0; row.i < at.i; ++stripe) {
      if (reached_ = row.i; stripe && !fit(row, at)) return false;
      if (stripe % ((stripes + parts - 1) / parts) == 0) checkpoints.push_back(row);
      for (int32_t k = 0; k < kStripe && row.i < at.i; ++k) advance<false>(row, nullptr);
      work_ += kStripe * (row.blocks.size() + 8);
      if (work_ > kBlocksBetweenPolls && poll_) work_ = 0, poll_();
    }
    if (int32_t(64 * (row.low + row.blocks.size())) < at.j || row.at(at.j) > at.cost) return false;
    at.cost = row.at(at.j);
    if (stripes <= 1) walk(first, row.low, width, at);
    for (; !checkpoints.empty(); checkpoints.pop_back())
      if (!trace(std::move(checkpoints.back()), at))
        throw std::logic_error("the alignment was lost");
    return true;
  }

  void walk(int32_t first, int32_t low, size_t width, Cell& at) {
    while (at.i > first) {
      Edit edit = kDeletion;
      if (at.j > 64 * low) {
        const Moves& moves = moves_[(at.i - 1 - first) * width + (at.j - 1) / 64 - low];
        const uint64_t bit = uint64_t{1} << (at.j - 1) % 64;
        if (units_[at.i - 1] == heard_[at.j - 1]) edit = kHit;
        else if (!(moves.level & bit)) edit = kSubstitution;
        else if (moves.inserts & bit) edit = kInsertion;
      }
      edits_->push_back(edit);
      at = {at.i - (edit != kInsertion), at.j - (edit != kDeletion), at.cost - (edit != kHit)};
    }
  }

  const int32_t n_, m_;
  const Poll& poll_;
  std::vector<int32_t> units_, heard_;  // numbered; 0 is a unit that the hypothesis lacks
  std::vector<int32_t> first_, last_;   // each unit's range of masks_
  std::vector<Mask> masks_;             // where a unit stands in the hypothesis
  std::vector<uint64_t> equal_;         // all zero between rows
  std::vector<Moves> moves_;
  std::vector<uint8_t>* edits_ = nullptr;
  size_t work_ = 0;
  int32_t reached_ = 0;
};

}  // namespace rescore

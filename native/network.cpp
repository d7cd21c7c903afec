#include "network.h"

#include <algorithm>
#include <cmath>
#include <limits>

namespace rescore {
namespace {

constexpr int32_t kFirstClass = 31 << 21, kSecondClass = 31 << 26;
constexpr float kWordEdge = 0.05f;
constexpr size_t kMostCells = 1 << 24;  // a larger table is filled only near its diagonal

inline float substitution(int32_t a, int32_t b, float near) {
  if (a == b) return 0;
  const int32_t differing = a ^ b;
  const bool shared = ((a & kFirstClass) && !(differing & kFirstClass)) ||
                      ((a & kSecondClass) && !(differing & kSecondClass));
  return shared ? near : 1;
}

struct Column {
  std::vector<std::pair<int32_t, float>> votes;
  float filled = 0, beginning = 0;

  void add(int32_t unit, bool begins, float weight) {
    filled += weight, beginning += begins * weight;
    for (auto& vote : votes)
      if (vote.first == unit) return void(vote.second += weight);
    votes.emplace_back(unit, weight);
  }

  // Half the mean cost over the rows and half the least, so that a minority's units attract too.
  float cost(int32_t unit, bool begins, float total, float near) const {
    float sum = total - filled, least = 1;
    for (const auto& [other, weight] : votes) {
      const float each = substitution(unit, other, near);
      sum += weight * each, least = std::min(least, each);
    }
    return (sum / total + least) / 2 + kWordEdge * std::abs(begins - beginning / filled);
  }

  float skipping(float total) const { return (filled / total + (filled > 0.9999f * total)) / 2; }
};

enum Step : uint8_t { kMatch, kSkip, kInsert };

class Profile {
 public:
  explicit Profile(float near) : near_(near) {}

  // Writes each unit's column to `placed`.
  void add(const int32_t* units, const uint8_t* begins, size_t n, float weight, int32_t* placed) {
    const size_t m = order_.size();
    const size_t width = std::min(m + 1, std::max(kMostCells / (n + 1), 2 * (m / (n + 1)) + 64));
    const auto low = [&](size_t i) {
      const size_t centre = n ? i * m / n : m;
      return std::min(centre - std::min(centre, width / 2), m + 1 - width);
    };
    constexpr float kFar = std::numeric_limits<float>::max() / 4;
    steps_.assign((n + 1) * width, kSkip);
    above_.assign(m + 1, kFar), row_.assign(m + 1, kFar);
    for (size_t i = 0; i <= n; ++i) {
      const size_t first = low(i);
      for (size_t j = first; j < first + width; ++j) {
        float best = i || j ? kFar : 0;
        Step step = kInsert;
        const auto consider = [&](float cost, Step by) {
          if (cost <= best) best = cost, step = by;
        };
        const Column* column = j ? &columns_[order_[j - 1]] : nullptr;
        if (i) consider(above_[j] + 1, kInsert);
        if (j > first) consider(row_[j - 1] + column->skipping(total_), kSkip);
        if (i && j && above_[j - 1] <= best)
          consider(above_[j - 1] + column->cost(units[i - 1], begins[i - 1], total_, near_), kMatch);
        row_[j] = best, steps_[i * width + j - first] = step;
      }
      if (i) std::fill_n(above_.begin() + low(i - 1), width, kFar);
      above_.swap(row_);
    }
    std::vector<int32_t> order;
    for (size_t i = n, j = m; i || j;) {
      const uint8_t step = !i ? kSkip : !j ? kInsert : steps_[i * width + j - low(i)];
      if (step == kInsert) columns_.emplace_back();
      order.push_back(step == kInsert ? int32_t(columns_.size() - 1) : order_[--j]);
      if (step == kSkip) continue;
      --i;
      columns_[placed[i] = order.back()].add(units[i], begins[i], weight);
    }
    order_.assign(order.rbegin(), order.rend());
    total_ += weight;
  }

  const std::vector<int32_t>& order() const { return order_; }

 private:
  float near_, total_ = 0;
  std::vector<Column> columns_;
  std::vector<int32_t> order_;
  std::vector<uint8_t> steps_;
  std::vector<float> above_, row_;
};

struct Piece {
  const int32_t *begin, *end;
  size_t size() const { return end - begin; }
  bool operator==(const Piece& other) const {
    return std::equal(begin, end, other.begin, other.end);
  }
};

float edit_distance(Piece a, Piece b, float near, std::vector<float>& row) {
  while (a.size() && b.size() && *a.begin == *b.begin) ++a.begin, ++b.begin;
  if (!a.size() || !b.size()) return a.size() + b.size();
  row.resize(b.size() + 1);
  for (size_t j = 0; j < row.size(); ++j) row[j] = j;
  for (const int32_t* unit = a.begin; unit != a.end; ++unit) {
    float diagonal = row[0]++;
    for (size_t j = 1; j < row.size(); ++j) {
      const float replaced = diagonal + substitution(*unit, b.begin[j - 1], near);
      diagonal = row[j];
      row[j] = std::min(replaced, std::min(row[j], row[j - 1]) + 1);
    }
  }
  return row.back();
}

}  // namespace

Slots align_rows(Sequences rows, const uint8_t* begins_word, const double* weights,
                 const int32_t* cuts, size_t n_pieces, float near) {
  Slots slots{std::vector<int32_t>(rows.offsets[rows.size])};
  std::vector<int32_t> place;
  for (size_t piece = 0; piece < n_pieces; ++piece, cuts += rows.size) {
    Profile profile(near);
    for (size_t row = 0; row < rows.size; ++row) {
      const size_t at = rows.offsets[row] + cuts[row];
      profile.add(rows.units + at, begins_word + at, cuts[rows.size + row] - cuts[row],
                  std::max(weights[row], 1e-3), slots.of_unit.data() + at);
    }
    place.resize(profile.order().size());
    for (const int32_t column : profile.order()) place[column] = slots.count++;
    for (size_t row = 0; row < rows.size; ++row) {
      int32_t* placed = slots.of_unit.data() + rows.offsets[row];
      for (int32_t i = cuts[row]; i < cuts[rows.size + row]; ++i) placed[i] = place[placed[i]];
    }
  }
  return slots;
}

std::vector<double> span_distances(const Heard& heard, Sequences words, Spans spans, float near,
                                   double softness) {
  const Sequences& rows = heard.rows;
  std::vector<double> found(spans.size * heard.n_sources * 2), mass(heard.n_sources);
  std::vector<Piece> pieces;
  std::vector<size_t> piece_of(rows.size);
  std::vector<float> distances, scratch;
  std::vector<double> terms;
  for (size_t span = 0; span < spans.size; ++span) {
    const int32_t start = spans.start[span], end = spans.end[span];
    if (!span || start != spans.start[span - 1] || end != spans.end[span - 1]) {
      pieces.clear();
      for (size_t row = 0; row < rows.size; ++row) {
        const int32_t* last = heard.slots + rows.offsets[row + 1];
        const int32_t* from = std::lower_bound(heard.slots + rows.offsets[row], last, start);
        const int32_t* to = from;
        while (to != last && *to < end) ++to;
        const Piece piece{rows.units + (from - heard.slots), rows.units + (to - heard.slots)};
        piece_of[row] = std::find(pieces.begin(), pieces.end(), piece) - pieces.begin();
        if (piece_of[row] == pieces.size()) pieces.push_back(piece);
      }
    }
    const int32_t* offset = words.offsets + spans.word[span];
    const Piece word{words.units + offset[0], words.units + offset[1]};
    distances.clear(), terms.clear();
    for (const Piece& piece : pieces) {
      const float distance = edit_distance(word, piece, near, scratch);
      distances.push_back(distance);
      terms.push_back(softness > 0 ? std::exp(-std::min(softness * distance, 600.0)) : distance);
    }
    double* sums = found.data() + span * heard.n_sources * 2;
    std::fill(mass.begin(), mass.end(), 0.0);
    for (size_t row = 0; row < rows.size;) {
      const int32_t hypothesis = heard.hypothesis[row], source = heard.source[hypothesis];
      size_t closest = piece_of[row];
      while (++row < rows.size && heard.hypothesis[row] == hypothesis)
        if (distances[piece_of[row]] < distances[closest]) closest = piece_of[row];
      const double share = heard.shares[hypothesis * heard.n_slots + start];
      mass[source] += share;
      sums[2 * source] += share * terms[closest];
      sums[2 * source + 1] += share * (word.size() - std::min(word.size(), pieces[closest].size()));
    }
    for (size_t source = 0; softness > 0 && source < heard.n_sources; ++source)
      if (mass[source] > 0) sums[2 * source] = -std::log(sums[2 * source] / mass[source]) / softness;
  }
  return found;
}

}  // namespace rescore

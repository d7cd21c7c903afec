#include "mixture.h"

#include <array>
#include <cmath>
#include <numeric>

namespace rescore {
namespace {

// By the recurrence up to 10 and the asymptotic series from there: good to about 1e-12.
double digamma(double x) {
  double below = 0;
  for (; x < 10; ++x) below += 1 / x;
  const double f = 1 / (x * x);
  const double series = f * (1. / 12 - f * (1. / 120 - f * (1. / 252 - f * (1. / 240))));
  return std::log(x) - 0.5 / x - series - below;
}

// Words are taken a block at a time, topic by topic, so that the compiler can use vector
// instructions. Sums are kept in lanes for the same reason.
constexpr size_t kLanes = 8, kBlock = 64;
struct alignas(64) Block : std::array<double, kBlock> {};
using Lanes = std::array<double, kLanes>;

// Regroups n x width values as blocks x width x kBlock, padded with zeros.
std::vector<Block> in_blocks(const double* values, size_t n, size_t width) {
  std::vector<Block> blocks((n + kBlock - 1) / kBlock * width);
  for (size_t i = 0; i < n; ++i)
    for (size_t z = 0; z < width; ++z)
      blocks[i / kBlock * width + z][i % kBlock] = values[i * width + z];
  return blocks;
}

// Where the loader can choose, it takes a copy of a function for the processor's widest vectors.
// Each lane does the same operations in all of them, so the results are the same.
#if defined(__x86_64__) && defined(__GLIBC__) && defined(__GNUC__) && !defined(__clang__)
#define WIDEST_VECTORS [[gnu::target_clones("avx512f", "avx2", "default")]]
#else
#define WIDEST_VECTORS
#endif

// Adds to each topic's sum its share of each word's count, but for its `factor`.
WIDEST_VECTORS void share_counts(size_t blocks, size_t topics, const Block* __restrict rows,
                                 const Block* __restrict counts, const double* __restrict factor,
                                 Lanes* __restrict sums) {
  for (size_t block = 0; block < blocks; ++block, rows += topics) {
    Block share;
    share.fill(1e-200);
    for (size_t z = 0; z < topics; ++z)
      for (size_t i = 0; i < kBlock; ++i) share[i] += factor[z] * rows[z][i];
    for (size_t i = 0; i < kBlock; ++i) share[i] = counts[block][i] / share[i];
    for (size_t z = 0; z < topics; ++z)
      for (size_t k = 0; k < kLanes; ++k)
        for (size_t i = k; i < kBlock; i += kLanes) sums[z][k] += share[i] * rows[z][i];
  }
}

}  // namespace

std::vector<double> infer_weights(size_t n, size_t topics, const double* probability,
                                  const double* counts, const double* prior, double tolerance,
                                  size_t most_steps) {
  const double strength = std::accumulate(prior, prior + topics, 0.0);
  const double total = std::accumulate(counts, counts + n, strength);
  const std::vector<Block> rows = in_blocks(probability, n, topics), seen = in_blocks(counts, n, 1);
  std::vector<double> weights(topics), factor(topics);
  std::vector<Lanes> sums(topics);
  for (size_t z = 0; z < topics; ++z)
    weights[z] = (prior[z] + (total - strength) / double(topics)) / total;
  for (double moved = 1; n && most_steps-- && moved >= tolerance;) {
    for (size_t z = 0; z < topics; ++z) factor[z] = digamma(weights[z] * total);
    const double most = *std::max_element(factor.begin(), factor.end());
    for (size_t z = 0; z < topics; ++z) factor[z] = std::exp(factor[z] - most), sums[z] = {};
    share_counts(seen.size(), topics, rows.data(), seen.data(), factor.data(), sums.data());
    moved = 0;
    for (size_t z = 0; z < topics; ++z) {
      const double sum = std::accumulate(sums[z].begin(), sums[z].end(), 0.0);
      const double weight = (prior[z] + factor[z] * sum) / total;
      moved = std::max(moved, std::fabs(weight - weights[z]));
      weights[z] = weight;
    }
  }
  return weights;
}

void Expectation::run(float* counts, float* totals, float* likelihood) const {
  constexpr size_t kAhead = 12;
  // Shares below this are dropped, or they would shrink into subnormals, which are slow.
  constexpr float kLeast = 1e-9f;
  std::vector<float> joint(topics);
  for (size_t unit = 0; unit + 1 < bounds.size; ++unit) {
    const float* share = shares.data + unit * topics;
    float* total = totals + unit * topics;
    for (size_t t = bounds.data[unit]; t < size_t(bounds.data[unit + 1]); ++t) {
      if (t + kAhead < from.size) {
        probability.prefetch(from.data[t + kAhead] * topics);
        Span<float>{counts, SIZE_MAX}.prefetch(to.data[t + kAhead] * topics);
      }
      const float* row = probability.data + from.data[t] * topics;
      for (size_t z = 0; z < topics; ++z) joint[z] = share[z] * row[z];
      likelihood[t] = std::accumulate(joint.begin(), joint.end(), 1e-35f);
      const float scale = 1 / likelihood[t];
      float* count = counts + to.data[t] * topics;
      for (size_t z = 0; z < topics; ++z) {
        const float part = joint[z] * scale;
        joint[z] = part < kLeast ? 0 : part;
      }
      for (size_t z = 0; z < topics; ++z) count[z] += joint[z], total[z] += joint[z];
    }
  }
}

std::vector<float> count_chances(size_t n, const int32_t* row, const float* chance, size_t rows) {
  constexpr size_t kWidth = 6, kAhead = 12;
  std::vector<float> table(rows * kWidth);
  for (size_t r = 0; r < rows; ++r) table[r * kWidth] = 1;
  for (size_t i = 0; i < n; ++i) {
    if (i + kAhead < n) Span<float>{table.data(), table.size()}.prefetch(row[i + kAhead] * kWidth);
    float* seen = &table[row[i] * kWidth];
    const float p = chance[i];
    for (size_t c = 5; c-- > 0;) {
      const float next = seen[c] * (1 - p) + (c ? seen[c - 1] * p : 0);
      seen[c] = next < 1e-20f ? 0 : next;
    }
    seen[5] += p;
  }
  return table;
}

}  // namespace rescore

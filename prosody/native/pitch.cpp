#include "pitch.h"

#include <algorithm>
#include <cmath>
#include <stdexcept>

namespace prosody {
namespace {

constexpr double kPi = 3.14159265358979323846;
constexpr double kRate = 8000;  // correlations are taken at half the input's rate
constexpr double kCutoff = 1400;
constexpr int kTaps = 32, kWindow = 208;
constexpr int kHalf = (kReach - kTaps / 2) / 2;  // half-rate samples on each side of a centre
constexpr double kLowestFloor = 40, kHighestCeiling = 1000;
static_assert(kRate / kLowestFloor + 2 + kWindow <= 2 * kHalf);
constexpr double kFormant = 400;  // Hz
constexpr double kImpossible = -1e30;
constexpr double kUsualRange = 0.6;  // octaves below the speaker's mean
constexpr double kMemory = 0.997;    // of that mean, for each voiced frame
constexpr double kDoubt = 20;        // voiced frames after which the mean is half trusted

// Separate lanes let the compiler use vectors without reordering the sum.
template <int N>
float dot(const float* a, const float* b) {
  static_assert(N % 16 == 0);
  float lanes[16] = {};
  for (int i = 0; i < N; i += 16)
    for (int k = 0; k < 16; ++k) lanes[k] += a[i + k] * b[i + k];
  for (int k = 0; k < 4; ++k) lanes[k] = (lanes[k] + lanes[k + 4]) + (lanes[k + 8] + lanes[k + 12]);
  return (lanes[0] + lanes[1]) + (lanes[2] + lanes[3]);
}

std::array<float, kTaps> low_pass() {
  std::array<float, kTaps> taps;
  for (int i = 0; i < kTaps; ++i) {
    const double t = i - (kTaps - 1) / 2.0, hann = 0.5 + 0.5 * std::cos(2 * kPi * t / kTaps);
    taps[i] = static_cast<float>(hann * std::sin(kPi * t * kCutoff / kRate) / (kPi * t));
  }
  return taps;
}

size_t best_state(const Frame& frame) {
  return std::max_element(frame.score.begin(), frame.score.end()) - frame.score.begin();
}

}  // namespace

Tracker::Tracker(double floor, double ceiling, size_t lag, Costs costs)
    : floor_(floor), ceiling_(ceiling), lag_(lag), costs_(costs) {
  if (!(kLowestFloor <= floor && floor < ceiling && ceiling <= kHighestCeiling))
    throw std::invalid_argument("the range of F0 must lie within 40 to 1000 Hz");
}

Frame Tracker::candidates(const float* centre) const {
  std::array<float, 2 * kHalf> x;
  double mean = 0;
  for (int i = 0; i < 2 * kHalf; ++i) mean += centre[i - kHalf];
  mean /= 2 * kHalf;
  std::array<double, 2 * kHalf + 1> energy{};
  for (int i = 0; i < 2 * kHalf; ++i) {
    x[i] = centre[i - kHalf] - static_cast<float>(mean);
    energy[i + 1] = energy[i] + static_cast<double>(x[i]) * x[i];
  }
  // The two windows lie on either side of the centre, so that a glide is measured at the centre.
  const auto correlate = [&](int lag) {
    const int a = kHalf - (kWindow + lag) / 2, b = a + lag;
    const double norm = (energy[a + kWindow] - energy[a]) * (energy[b + kWindow] - energy[b]);
    return dot<kWindow>(&x[a], &x[b]) / std::sqrt(norm + 1e-20);
  };
  Frame frame;
  frame.score.fill(kImpossible);
  const int shortest = static_cast<int>(kRate / ceiling_);
  double before = correlate(shortest - 1), here = correlate(shortest);
  for (int lag = shortest; lag <= kRate / floor_ + 1; ++lag) {
    const double after = correlate(lag + 1);
    if (here > 0.2 && here > before && here >= after) {
      const double shift = 0.5 * (after - before) / (2 * here - before - after);
      const double height = std::min(1.0, here + 0.25 * shift * (after - before));
      const double hertz = kRate / (lag + shift);
      // A ringing first formant also correlates at short lags, but less well than a high voice.
      const double ringing = (1 - height) * std::clamp(hertz / kFormant - 1, 0.0, 0.4);
      const double score = height - ringing - costs_.low_octave * std::log2(ceiling_ / hertz);
      const auto worst = std::min_element(frame.score.begin() + 1, frame.score.end());
      if (score > *worst && hertz < 1.01 * ceiling_ && hertz > 0.99 * floor_) {
        *worst = score;
        frame.hertz[worst - frame.score.begin()] = static_cast<float>(hertz);
        frame.correlation[worst - frame.score.begin()] = static_cast<float>(height);
      }
    }
    before = here, here = after;
  }
  frame.correlation[0] = *std::max_element(frame.correlation.begin(), frame.correlation.end());
  return frame;
}

void Tracker::extend(Frame frame, double unvoiced) {
  frame.score[0] = unvoiced;
  std::array<double, kStates> earlier{};
  for (size_t p = 1; p < kStates && !open_.empty(); ++p)
    if (open_.back().hertz[p] > 0) earlier[p] = std::log2(open_.back().hertz[p]);
  for (size_t s = 0; s < kStates; ++s) {
    if (s && frame.hertz[s] == 0) continue;
    const double octave = s ? std::log2(frame.hertz[s]) : 0;
    if (s && weight_sum_ > 0) {
      const double beyond = octave_sum_ / weight_sum_ - kUsualRange - octave;
      frame.score[s] -=
          costs_.outlier * std::clamp(beyond, 0.0, 1.0) * weight_sum_ / (weight_sum_ + kDoubt);
    }
    if (open_.empty()) continue;
    double best = kImpossible;
    for (size_t p = 0; p < kStates; ++p) {
      const double cost = s && p ? costs_.jump * std::abs(octave - earlier[p])
                                 : (s || p ? costs_.onset : 0);
      if (open_.back().score[p] - cost > best) {
        best = open_.back().score[p] - cost;
        frame.from[s] = static_cast<unsigned char>(p);
      }
    }
    frame.score[s] += best;
  }
  open_.push_back(frame);
}

void Tracker::decide_oldest(std::vector<float>& out) {
  size_t state = best_state(open_.back());
  for (size_t i = open_.size() - 1; i > 0; --i) state = open_[i].from[state];
  const float hertz = open_.front().hertz[state];
  out.insert(out.end(), {hertz, open_.front().correlation[state]});
  open_.pop_front();
  if (hertz > 0) {
    octave_sum_ = kMemory * octave_sum_ + std::log2(hertz);
    weight_sum_ = kMemory * weight_sum_ + 1;
  }
}

void Tracker::push(const float* samples, const float* unvoiced, size_t n, std::vector<float>& out) {
  if (n == 0) return;
  static const auto taps = low_pass();
  std::vector<float> low((n - 1) * kHop / 2 + 2 * kHalf);
  for (size_t i = 0; i < low.size(); ++i) low[i] = dot<kTaps>(samples + 2 * i + 1, taps.data());
  for (size_t i = 0; i < n; ++i) {
    extend(candidates(&low[kHalf + i * kHop / 2]), unvoiced[i]);
    if (open_.size() > lag_) decide_oldest(out);
  }
}

void Tracker::finish(std::vector<float>& out) {
  while (!open_.empty()) decide_oldest(out);
}

}  // namespace prosody

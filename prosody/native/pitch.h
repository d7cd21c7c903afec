// The two loops of the pitch tracker: correlation peaks, and the best path through them.
// prosody/pitch.py describes the method.
#pragma once

#include <array>
#include <cstddef>
#include <deque>
#include <vector>

namespace prosody {

constexpr size_t kHop = 160;    // samples at 16 kHz between frames
constexpr size_t kReach = 448;  // samples that a frame reads on each side of its centre
constexpr size_t kStates = 8;   // state 0 is "unvoiced"; the others are correlation peaks

struct Frame {
  std::array<float, kStates> hertz{};  // 0 for state 0 and for states that are not in use
  std::array<float, kStates> correlation{};
  std::array<double, kStates> score{};
  std::array<unsigned char, kStates> from{};
};

struct Costs {
  double low_octave;  // against a candidate, for each octave below the ceiling
  double jump;        // for each octave between adjacent frames
  double onset;       // for a change between voiced and unvoiced
  double outlier;     // for each octave below the speaker's usual range
};

class Tracker {
 public:
  Tracker(double floor, double ceiling, size_t lag, Costs costs);

  // Adds n frames, the first centred on samples[kReach], and appends the F0 and the correlation
  // of each frame that is now `lag` frames old. unvoiced[i] is the score of state 0.
  void push(const float* samples, const float* unvoiced, size_t n, std::vector<float>& out);
  // Appends the frames that are still undecided.
  void finish(std::vector<float>& out);

 private:
  Frame candidates(const float* centre) const;
  void extend(Frame frame, double unvoiced);
  void decide_oldest(std::vector<float>& out);

  double floor_, ceiling_;
  size_t lag_;
  Costs costs_;
  std::deque<Frame> open_;
  double octave_sum_ = 0, weight_sum_ = 0;  // the speaker's recent log2 F0
};

}  // namespace prosody

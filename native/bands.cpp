#include "bands.h"

#include <utility>

#include "edit_distance.h"

namespace rescore {
namespace {

constexpr size_t kShortDetour = 8;  // units; such a one is spread evenly, and not aligned
constexpr int32_t kMaxWidenings = 16;

// What lies behind each count of a detour's units: positions of the sequence, and the misfit, which
// here is insertions and deletions less hits.
struct Progress {
  int32_t position, misfit;
};

void align_detour(const std::vector<int32_t>& units, const int32_t* sequence, int32_t span,
                  Aligner& aligner, std::vector<Progress>& progress) {
  const size_t n = units.size();
  progress.assign(1, {0, 0});
  if (n <= kShortDetour) {
    const size_t reach = std::min(size_t(span), 2 * n);  // it may skip far ahead
    for (size_t i = 1; i <= n; ++i) progress.push_back({int32_t(reach * i / n), 0});
    return;
  }
  Progress now{0, 0};
  for (const uint8_t edit : aligner.align(sequence, span, units.data(), n)) {
    now.position += edit != kInsertion;
    now.misfit += edit == kHit ? -1 : edit != kSubstitution;
    if (edit != kDeletion) progress.push_back(now);
  }
  progress.back().misfit = now.misfit;
}

}  // namespace

size_t lay_out(std::vector<Band>& bands) {
  size_t cells = 0;
  for (Band& band : bands) band.cell = cells, cells += band.width();
  return cells;
}

Banding::Banding(const Graph& graph, const double* scores, const ArcUnits& spellings,
                 const int32_t* sequence, int32_t length, int32_t margin, size_t max_cells)
    : length_(length),
      least_margin_(margin),
      max_cells_(max_cells),
      centre_(graph.n_nodes, 0),
      margin_(graph.n_nodes, graph.n_arcs ? margin : length) {
  if (graph.n_arcs) place(graph, scores, spellings, sequence);
  widen();
}

void Banding::place(const Graph& graph, const double* scores, const ArcUnits& spellings,
                    const int32_t* sequence) {
  const std::vector<double> rest = best_to_end(graph, scores);
  const auto best_arc = [&](int32_t node) {
    int32_t a = graph.first[node];
    while (a + 1 < graph.first[node + 1] && scores[a] + rest[graph.target[a]] != rest[node]) ++a;
    return a;
  };
  std::vector<char> placed(graph.n_nodes, 0);
  std::vector<int32_t> entry(graph.n_nodes, -1);  // the arc from the furthest placed predecessor
  std::vector<int32_t> units, nodes, counts, misfit;  // a detour's; `counts` are units before nodes
  std::vector<Progress> progress;
  Aligner aligner(EditCosts{1, 1, 1});
  const auto place_detour = [&](int32_t arc) {
    units.clear(), misfit.clear(), nodes.assign(1, graph.source[arc]), counts.assign(1, 0);
    for (;; arc = best_arc(nodes.back())) {
      units.insert(units.end(), spellings.begin(arc), spellings.end(arc));
      nodes.push_back(graph.target[arc]), counts.push_back(int32_t(units.size()));
      if (placed[nodes.back()]) break;
    }
    const int32_t from = centre_[nodes[0]], to = centre_[nodes.back()];
    align_detour(units, sequence + from, std::max(to - from, 0), aligner, progress);
    for (size_t i = 1; i < nodes.size(); ++i) {
      if (!std::exchange(placed[nodes[i]], 1)) centre_[nodes[i]] = from + progress[counts[i]].position;
      misfit.push_back(progress[counts[i]].misfit - progress[counts[i - 1]].misfit);
    }
    require_along(nodes, misfit);
  };
  placed[0] = placed[graph.end()] = 1, centre_[graph.end()] = length_;
  place_detour(best_arc(0));
  for (int32_t node = 0; node < graph.end(); ++node) {
    if (!placed[node]) place_detour(entry[node]);
    for (int32_t a = graph.first[node]; a < graph.first[node + 1]; ++a)
      if (int32_t& in = entry[graph.target[a]]; in < 0 || centre_[graph.source[in]] < centre_[node])
        in = a;
  }
  for (int32_t a = 0; a < graph.n_arcs; ++a)  // where an arc runs backwards, one end is misplaced
    if (const int32_t back = centre_[graph.source[a]] - centre_[graph.target[a]]; back > 0)
      require(graph.source[a], back), require(graph.target[a], back);
}

std::vector<Band> Banding::bands() const {
  std::vector<Band> bands(centre_.size());
  for (size_t n = 0; n < bands.size(); ++n)
    bands[n] = {std::max(centre_[n] - margin_[n], 0), std::min(centre_[n] + margin_[n], length_), 0};
  return bands;
}

void Banding::require(int32_t node, int32_t margin) {
  const int32_t centre = centre_[node], held = margin_[node];
  if (held >= std::min(margin, std::max(centre, length_ - centre))) return;
  wanted_.resize(size_t(length_) + 1);
  wanted_[centre] = std::max({wanted_[centre], margin + least_margin_, 2 * held});
}

void Banding::require_along(const std::vector<int32_t>& nodes, const std::vector<int32_t>& misfit) {
  for (size_t first = 0, next = 0; first < misfit.size(); first = next) {
    size_t last = first;
    int32_t sum = 0, peak = 0;
    do {
      sum += misfit[next++];
      if (sum > peak) peak = sum, last = next;
    } while (sum > 0 && next < misfit.size());
    for (size_t i = first; i <= last; ++i) require(nodes[i], peak);
  }
}

bool Banding::widen() {
  if (wanted_.empty()) return false;
  for (int32_t j = 0; j < length_; ++j) wanted_[j + 1] = std::max(wanted_[j + 1], wanted_[j] - 1);
  for (int32_t j = length_; j > 0; --j) wanted_[j - 1] = std::max(wanted_[j - 1], wanted_[j] - 1);
  std::vector<int32_t> before = margin_;
  for (size_t n = 0; n < margin_.size(); ++n) margin_[n] = std::max(margin_[n], wanted_[centre_[n]]);
  wanted_.clear();
  std::vector<Band> wider = bands();
  if (lay_out(wider) <= max_cells_ && ++widenings_ <= kMaxWidenings) return true;
  margin_.swap(before);
  return is_exact_ = false;
}

void Banding::move(const std::vector<int32_t>& moved) {
  for (int32_t& centre : centre_) centre = moved[centre];
  length_ = centre_.back() = moved.back();
  centre_[0] = 0;
}

}  // namespace rescore

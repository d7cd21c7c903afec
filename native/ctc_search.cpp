#include <algorithm>
#include <cmath>
#include <functional>
#include <stdexcept>
#include <tuple>

#include "ctc.h"

namespace rescore {
namespace {

constexpr double kNever = -std::numeric_limits<double>::infinity();
constexpr double kLeast = -200;     // of a word's guide, so that its factor never becomes 0
constexpr double kMostBoost = 8;    // steers the search; the component gives the whole boost
constexpr double kLabelMargin = 3;  // beyond the beam, as the likeliest label may spell a rare word

double factor(double score) { return std::exp(std::clamp(score, kLeast, -kLeast)); }

}  // namespace

CtcSearch::CtcSearch(const std::vector<CtcLabel>& labels, const WordTrie* lexicon,
                     const WordTrie* boosts, const CtcOptions& options)
    : labels_(labels),
      lexicon_(lexicon),
      boosts_(boosts),
      options_(options),
      beam_(std::exp(-options.beam)),
      unknown_beam_(std::exp(options.unknown_margin - options.beam)),
      forward_{0.0} {
  for (size_t k = 0; k < labels.size(); ++k) {
    const CtcLabel& label = labels[k];
    if (label.blank) blanks_.push_back(int32_t(k));
    const bool letter = label.text.size() == 1 && label.scripts[0] == kSpaced && !label.starts;
    letters_.push_back(letter ? WordTrie::bit(label.text[0]) : 0);
  }
  prefixes_.push_back(
      {-1, lexicon ? 0 : -1, boosts ? 0 : -1, 0, -1, -1, 0, 0, 0, true, false, 0, 1, 1, 1, 1, 0, 0});
  look_ahead(prefixes_[0]);
  if (boosts) prefixes_[0].reach = factor(capped(boosts->best_next(0)));
  again_.assign(labels.size(), 0);
  prefixes_.reserve(2048);
  active_.push_back({1, 0, 0, 0, 0, -1, 0, 0});
}

double CtcSearch::capped(double boost) const {
  return std::clamp(boost, 0.0, std::min(kMostBoost, options_.beam / 2));
}

// Most letters lead out of the tries and out of the beam. This lets them go before they are spelt.
void CtcSearch::look_ahead(Prefix& p) {
  p.next = (p.known < 0 ? 0 : (*lexicon_)[p.known].next) |
           (p.boosted < 0 ? 0 : (*boosts_)[p.boosted].next);
  if (p.script > kSpaced) p.next = ~0u;  // a letter would begin a new word
  while (strays_.size() <= size_t(p.characters))
    strays_.push_back(factor(options_.unknown + options_.unknown_character * (strays_.size() + 1) -
                             options_.unknown_margin + options_.word_penalty));
  p.stray = strays_[p.characters];
}

int32_t CtcSearch::child(int32_t parent, uint8_t byte, uint8_t script) {
  for (int32_t id = prefixes_[parent].child; id >= 0; id = prefixes_[id].sibling)
    if (prefixes_[id].byte == byte && (script <= kMark || prefixes_[id].script == script)) return id;
  const Prefix& before = prefixes_[parent];
  Prefix p = before;
  p.parent = parent, p.byte = byte, p.child = -1, p.sibling = before.child;
  p.owed = script == kWithin ? before.owed - 1 : (byte >= 0xC0) + (byte >= 0xE0) + (byte >= 0xF0);
  if (lexicon_ && script != kMark) p.known = lexicon_->step(before.known, byte);
  if (boosts_ && script != kMark) p.boosted = boosts_->step(before.boosted, byte);
  if (script > kMark) {
    // Without spaces, an unknown word is one character or a run of katakana.
    p.uniform = !before.characters || (p.uniform && script == before.script && script != kUnspaced);
    p.script = script, ++p.characters;
  }
  const double unknown =
      p.uniform ? options_.unknown + options_.unknown_character * p.characters : kNever;
  double known = kNever, whole = unknown;
  p.unknown = p.characters > 0;
  if (p.known >= 0) {
    const WordTrie::Node& node = (*lexicon_)[p.known];
    known = options_.lm_weight * node.ahead;
    if (node.score != WordTrie::kNoWord) whole = options_.lm_weight * node.score, p.unknown = false;
  }
  double plain = std::max(known, unknown), gain = 0;
  double ahead = std::max(known, unknown - options_.unknown_margin);
  if (p.boosted >= 0) {
    const WordTrie::Node& node = (*boosts_)[p.boosted];
    ahead = std::max(known, options_.unknown) + capped(node.ahead);
    gain = std::max(capped(boosts_->best_next(p.boosted)) - capped(node.ahead), 0.0);
    if (node.score != WordTrie::kNoWord)
      whole = (p.unknown ? options_.unknown : whole) + capped(node.score), p.unknown = false;
  }
  if (!p.characters) plain = ahead = whole = -options_.word_penalty;  // marks alone are no word
  const double penalty = options_.word_penalty;
  p.plain = plain == kNever ? 0 : factor(plain + penalty);
  p.ahead = ahead == plain ? p.plain : factor(ahead + penalty);
  p.whole = whole == plain ? p.plain : whole == kNever ? 0 : factor(whole + penalty);
  p.reach = gain ? p.ahead * factor(gain) : p.ahead;
  p.guide = float(whole == kNever ? kNever : std::clamp(whole + penalty, kLeast, -kLeast));
  look_ahead(p);
  if (prefixes_.size() >= size_t(INT32_MAX)) throw std::length_error("too many spellings");
  prefixes_[parent].child = int32_t(prefixes_.size());
  prefixes_.push_back(p);
  return prefixes_[parent].child;
}

void CtcSearch::add(const Hypothesis& h) {
  const auto slot = [&](const Hypothesis& x) {
    const uint64_t key = uint64_t(x.prefix) * 0x9E3779B97F4A7C15u ^
                         uint64_t(x.start) * 0xC2B2AE3D27D4EB4Fu ^
                         uint64_t(x.label + 1) * 0x165667B19E3779F9u;
    size_t at = (key >> 32) & (table_.size() - 1);
    for (; table_[at] >= 0; at = (at + 1) & (table_.size() - 1)) {
      const Hypothesis& old = next_[table_[at]];
      if (old.prefix == x.prefix && old.start == x.start && old.label == x.label) break;
    }
    return at;
  };
  if (2 * next_.size() >= table_.size()) {
    table_.assign(4 * table_.size(), -1);
    for (size_t i = 0; i < next_.size(); ++i) table_[slot(next_[i])] = int32_t(i);
  }
  int32_t& id = table_[slot(h)];
  if (id < 0) {
    id = int32_t(next_.size());
    next_.push_back(h);
  } else {
    Hypothesis& old = next_[id];
    old.blank += h.blank, old.spoken += h.spoken;
    if (h.lead > old.lead) old.lead = h.lead, old.first = h.first, old.last = h.last;
  }
  best_ = std::max(best_, (next_[id].blank + next_[id].spoken) * prefixes_[h.prefix].plain);
}

void CtcSearch::end_word(const Hypothesis& from, int32_t prefix, int32_t label, size_t offset,
                         double mass) {
  const double value = mass * prefixes_[prefix].whole;
  if (!(value > best_ * beam_of(prefix))) return;
  const int32_t t = now(), first = from.prefix ? from.first : t;
  const int32_t last = prefix == from.prefix ? from.last : t;
  endings_.push_back({label, int32_t(offset), from.start, prefix, first, last + 1, mass, value});
}

// A new emission of a label, or the rest of one from a word boundary within it.
void CtcSearch::emit(const Hypothesis& from, int32_t k, size_t offset, double mass) {
  const CtcLabel& label = labels_[k];
  int32_t prefix = from.prefix;
  if (prefix && (label.starts || labels_[from.label].ends)) return end_word(from, prefix, k, 0, mass);
  for (size_t i = offset; i < label.text.size(); ++i) {
    uint8_t script = label.scripts[i];
    if (script == kWithin && !prefixes_[prefix].owed) script = kUnspaced;  // a stray byte is a word
    if (prefix && script > kMark && std::max(script, prefixes_[prefix].script) > kSpaced)
      end_word(from, prefix, k, i, mass);
    prefix = child(prefix, label.text[i], script);
    if (!prefixes_[prefix].ahead) return;
  }
  if (!(mass * prefixes_[prefix].ahead > best_ * beam_)) return;
  const int32_t t = now();
  add({0, mass, mass, from.start, prefix, k, from.prefix ? from.first : t, t});
}

// Each label and offset at which words ended in this frame becomes a node, where the next begin.
void CtcSearch::start_words() {
  const auto before = [](const Ending& a, const Ending& b) {
    return std::tie(a.offset, a.label, b.value) < std::tie(b.offset, b.label, a.value);
  };
  size_t sorted = 0;
  for (size_t begin = 0; begin < endings_.size();) {
    if (sorted < endings_.size()) std::sort(endings_.begin() + begin, endings_.end(), before);
    sorted = endings_.size();
    const Ending lead = endings_[begin];
    const bool open = lead.value > best_ * beam_;
    size_t end = begin;
    for (; end < sorted && endings_[end].offset == lead.offset && endings_[end].label == lead.label;
         ++end) {
      const Ending& e = endings_[end];
      if (end > begin ? !(e.value > best_ * beam_of(e.prefix)) : !open) continue;
      if (end - begin >= options_.max_active) continue;
      ends_.arcs.push_back({e.source, ends_.n_nodes, e.prefix, e.first, e.last,
                            prefixes_[e.prefix].guide, prefixes_[e.prefix].unknown,
                            std::log(e.mass) + scale_ - forward_[e.source]});
    }
    begin = end;
    if (!open) continue;
    forward_.push_back(std::log(lead.value) + scale_);
    emit({0, 0, 0, ends_.n_nodes++, 0, -1, 0, 0}, lead.label, lead.offset, lead.value);
  }
  endings_.clear();
}

void CtcSearch::prune() {
  values_.clear();
  for (const Hypothesis& h : next_)
    values_.push_back((h.blank + h.spoken) * prefixes_[h.prefix].ahead);
  if (!(best_ > 0)) best_ = values_.empty() ? 0 : *std::max_element(values_.begin(), values_.end());
  if (!(best_ > 0)) throw std::invalid_argument("a frame gives no label any probability");
  double floor = best_ * beam_;
  if (next_.size() > options_.max_active) {
    std::vector<double> ranked = values_;
    const auto cut = ranked.begin() + options_.max_active;
    std::nth_element(ranked.begin(), cut, ranked.end(), std::greater<>());
    crowded_ += *cut > best_ * std::sqrt(beam_);
    floor = std::max(floor, *cut * (1 - 1e-12));
  }
  active_.clear();
  double top = 0;
  for (size_t i = 0; i < next_.size(); ++i) {
    if (!(values_[i] > floor)) continue;
    Hypothesis& h = active_.emplace_back(next_[i]);
    h.blank /= best_, h.spoken /= best_;
    if (values_[i] > top) top = values_[i], std::swap(h, active_.front());  // it sets the beam soon
    if (active_.size() >= 2 * options_.max_active) break;  // so many ties, as in flat posteriors
  }
  scale_ += std::log(best_);
}

void CtcSearch::advance(const float* frame) {
  const float top = *std::max_element(frame, frame + width());
  const double least = top - options_.beam - kLabelMargin;
  double blank = 0;
  for (int32_t k : blanks_)
    if (frame[k] > least) blank += frame[k] == top ? 1 : std::exp(double(frame[k]) - top);
  for (const Candidate& c : candidates_) again_[c.label] = 0;
  candidates_.clear();
  for (size_t k = 0; k < width(); ++k)
    if (frame[k] > least && !labels_[k].blank)
      candidates_.push_back({int32_t(k), again_[k] = std::exp(double(frame[k]) - top)});
  std::sort(candidates_.begin(), candidates_.end(), [](const Candidate& a, const Candidate& b) {
    return std::tie(b.probability, a.label) < std::tie(a.probability, b.label);
  });
  scale_ += top;
  if (++ends_.n_frames == INT32_MAX) throw std::length_error("too many frames");

  if (candidates_.empty()) {  // as in most frames; the ranking stays as it is
    for (Hypothesis& h : active_) h.blank += h.spoken, h.spoken = 0;
    scale_ += blank == 1 ? 0 : std::log(blank);
    return;
  }
  size_t size = 64;
  while (size < 4 * active_.size()) size *= 2;
  table_.assign(size, -1);
  next_.clear();
  best_ = 0;
  for (const Hypothesis& h : active_) {
    const double mass = h.blank + h.spoken;
    const double ahead = prefixes_[h.prefix].ahead, reach = prefixes_[h.prefix].reach;
    const double stray = mass * prefixes_[h.prefix].stray;
    const uint32_t absent = h.prefix && labels_[h.label].ends ? 0 : ~prefixes_[h.prefix].next;
    Hypothesis stay = h;
    stay.blank = mass * blank, stay.spoken = h.spoken ? h.spoken * again_[h.label] : 0;
    stay.lead = stay.blank + stay.spoken;
    if (stay.spoken > stay.blank) stay.last = now();
    if (stay.lead * ahead > best_ * beam_) add(stay);
    for (const Candidate& c : candidates_) {
      if (!(mass * c.probability * reach > best_ * beam_)) break;
      if (letters_[c.label] & absent && !(stray * c.probability > best_ * beam_)) continue;
      const double before = c.label == h.label ? h.blank : mass;
      if (before > 0) emit(h, c.label, 0, before * c.probability);
    }
  }
  start_words();
  prune();
}

void CtcSearch::push(const float* frames, size_t count) {
  if (active_.empty()) throw std::invalid_argument("this search has ended");
  for (size_t t = 0; t < count; ++t) advance(frames + t * width());
}

CtcLattice CtcSearch::finish() {
  if (active_.empty()) throw std::invalid_argument("this search has ended");
  const bool whole = std::any_of(active_.begin(), active_.end(), [&](const Hypothesis& h) {
    return prefixes_[h.prefix].whole > 0;
  });
  for (const Hypothesis& h : active_) {
    // If the speech stops within a known word and the beam holds nothing else, that part is a word.
    const Prefix& p = prefixes_[h.prefix];
    if (whole && !p.whole) continue;
    ends_.arcs.push_back({h.start, ends_.n_nodes, h.prefix, h.first, h.last + 1,
                          whole ? p.guide : 0.0f, p.unknown,
                          std::log(h.blank + h.spoken) + scale_ - forward_[h.start]});
  }
  ++ends_.n_nodes;
  active_.clear();
  CtcLattice lattice = determinise(ends_, options_);
  ends_.arcs = {};
  return lattice;
}

std::string CtcSearch::spelling(int32_t word) const {
  std::string text;
  for (; word > 0; word = prefixes_.at(word).parent) text += char(prefixes_.at(word).byte);
  return {text.rbegin(), text.rend()};
}

int32_t CtcSearch::unknown_characters(int32_t word) const {
  return prefixes_.at(word).unknown ? prefixes_[word].characters : 0;
}

}  // namespace rescore

#include "kenlm.h"

#include <algorithm>
#include <cmath>
#include <cstring>

namespace rescore {
namespace {

constexpr double kLn10 = 2.302585092994046;
constexpr float kImpossible = -99;  // ARPA's stand-in for the log of zero
constexpr double kMostCandidates = 3e11;  // of one order, when hash tables are listed

// An N-gram's key is that of its suffix times the first, XOR its first word + 1 times the second.
constexpr uint64_t kSuffixFactor = 8978948897894561157u, kWordFactor = 17894857484156487943u;

void require(bool holds, const char* cause = "is damaged: its header contradicts itself") {
  if (!holds) throw std::invalid_argument(cause);
}

uint64_t bit_length(uint64_t value) {
  uint64_t n = 0;
  while (value >> n) ++n;
  return n;
}

uint64_t aligned(uint64_t at) { return (at + 7) / 8 * 8; }

float as_float(uint64_t pattern) {
  const auto narrow = uint32_t(pattern);
  float value;
  std::memcpy(&value, &narrow, 4);
  return value;
}

double floored(float log10) {
  if (!(log10 < 1e30f)) throw Damaged();
  return std::max(log10, kImpossible);
}

// MurmurHash64A with a seed of 0.
uint64_t word_hash(std::string_view word) {
  constexpr uint64_t kFactor = 0xc6a4a7935bd1e995u;
  const auto fold = [](uint64_t x) { return x ^ x >> 47; };
  uint64_t hash = word.size() * kFactor;
  for (size_t at = 0; at < word.size(); at += 8) {
    const size_t n = std::min<size_t>(8, word.size() - at);
    uint64_t piece = 0;
    std::memcpy(&piece, word.data() + at, n);
    hash = (hash ^ (n == 8 ? fold(piece * kFactor) * kFactor : piece)) * kFactor;
  }
  return fold(fold(hash) * kFactor);
}

// The first number from `begin` up to `end` for which `below` is false.
template <class Below>
uint64_t bisect(uint64_t begin, uint64_t end, Below&& below) {
  while (begin < end) {
    const uint64_t middle = begin + (end - begin) / 2;
    if (below(middle))
      begin = middle + 1;
    else
      end = middle;
  }
  return begin;
}

// A Bloom filter that keeps keys with the same high bits together.
class KeyFilter {
 public:
  explicit KeyFilter(uint64_t keys)
      : shift_(64 - bit_length(keys / 2 + 1)), words_(uint64_t(1) << (64 - shift_)) {}

  void add(uint64_t key) { words_[key >> shift_] |= bit(key, 12) | bit(key, 18) | bit(key, 24); }

  bool may_hold(uint64_t key) const {
    const uint64_t word = words_[key >> shift_];
    return word & bit(key, 12) && word & bit(key, 18) && word & bit(key, 24);
  }

 private:
  static uint64_t bit(uint64_t key, int shift) { return uint64_t(1) << (key >> shift & 63); }

  uint64_t shift_;
  std::vector<uint64_t> words_;
};

// What an N-gram gives to the key of a longer one that overlaps it in `middle`.
struct Half {
  uint32_t middle, row;
  uint64_t bits;
  bool operator<(const Half& other) const {
    return middle != other.middle ? middle < other.middle : bits < other.bits;
  }
};

// Calls `visit` with each two ranges of sorted halves that have the same middle.
template <class Visit>
void overlapping(const std::vector<Half>& left, const std::vector<Half>& right, Visit&& visit) {
  for (size_t l = 0, r = 0, l_end = 0, r_end = 0; l < left.size(); l = l_end, r = r_end) {
    const uint32_t middle = left[l].middle;
    while (l_end < left.size() && left[l_end].middle == middle) ++l_end;
    while (r < right.size() && right[r].middle < middle) ++r;
    for (r_end = r; r_end < right.size() && right[r_end].middle == middle;) ++r_end;
    visit(l, l_end, r, r_end);
  }
}

}  // namespace

template <class T>
T KenlmFile::read(uint64_t at) const {
  if (at > bytes_.size || bytes_.size - at < sizeof(T)) throw Damaged();
  T value;
  std::memcpy(&value, bytes_.data + at, sizeof(T));
  return value;
}

uint64_t KenlmFile::bits(const Level& level, uint64_t record, uint64_t skip, uint64_t n) const {
  const uint64_t bit = record * level.width + skip;
  return read<uint64_t>(level.at + bit / 8) >> bit % 8 & ((uint64_t(1) << n) - 1);
}

uint64_t KenlmFile::reserve(uint64_t size) {
  require(size <= bytes_.size - end_, "is cut off, or its header is damaged");
  return (end_ += size) - size;
}

KenlmFile::KenlmFile(Span<uint8_t> bytes) : bytes_(bytes) {
  const std::string_view text(reinterpret_cast<const char*>(bytes.data), bytes.size);
  reserve(108);
  require(text.substr(34, 10) != "incomplete", "is a KenLM binary whose build did not finish");
  require(text.substr(34, 17) == "format version 5\n", "is a KenLM binary, but not of version 5");
  require(read<float>(60) == 1 && read<uint32_t>(68) == 1 && read<uint64_t>(80) == 1,
          "is damaged, or was built on a big-endian or 32-bit machine");
  const uint32_t type = read<uint32_t>(96);
  probing_ = type < 2;
  require(type < 6 && read<uint32_t>(104) == (probing_ ? 0 : 1),
          "is damaged, or has a structure that is newer than this reader");
  levels_.resize(read<uint8_t>(88));
  require(order() >= 2);
  for (Level& level : levels_) {
    level.count = read<uint64_t>(reserve(8));
    require(level.count / 8 <= bytes.size, "is cut off, or its header is damaged");
  }
  reserve(aligned(end_) - end_);
  if (probing_)
    lay_out_probing(read<float>(92), type == 1);
  else
    lay_out_trie(type % 2, type >= 4);
  require(n_words_ && n_words_ <= levels_[0].count + 1 && n_words_ <= INT32_MAX);
  if (read<uint8_t>(100)) words_at_ = end_;
}

uint64_t KenlmFile::buckets_for(uint64_t count, float multiplier) const {
  const float wanted = multiplier * float(count);  // the writer rounds to single precision too
  require(multiplier >= 1 && wanted < 1e16f);
  return std::max(count + 1, uint64_t(wanted));
}

void KenlmFile::lay_out_probing(float multiplier, bool rest_costs) {
  const auto table = [&](Level& level, uint64_t width) {
    level.width = width, level.buckets = buckets_for(level.count, multiplier);
    level.at = reserve(level.buckets * width);
  };
  const uint64_t head = reserve(8), values = rest_costs ? 12 : 8;
  require(read<uint32_t>(head) == 0);
  n_words_ = read<uint32_t>(head + 4);
  vocabulary_.count = levels_[0].count;
  table(vocabulary_, 12);
  levels_[0].width = values;
  levels_[0].at = reserve((levels_[0].count + 1) * values);
  for (size_t k = 2; k <= order(); ++k) table(levels_[k - 1], k < order() ? 8 + values : 12);
}

void KenlmFile::lay_out_trie(bool quantised, bool split_pointers) {
  Level& unigrams = levels_[0];
  n_words_ = read<uint64_t>(reserve(8)) + 1;
  vocabulary_.at = reserve(8 * unigrams.count);
  if (quantised) {
    const uint64_t head = reserve(8);
    prob_bits_ = read<uint8_t>(head + 1), backoff_bits_ = read<uint8_t>(head + 2);
    require(read<uint8_t>(head) == 2 && prob_bits_ - 1 < 25 && backoff_bits_ - 1 < 25);
    for (size_t k = 2; k <= order(); ++k) {
      levels_[k - 1].prob_bins = reserve(uint64_t(4) << prob_bits_);
      if (k < order()) levels_[k - 1].backoff_bins = reserve(uint64_t(4) << backoff_bits_);
    }
  }
  unigrams.width = 16;
  unigrams.at = reserve((unigrams.count + 2) * unigrams.width);
  word_bits_ = bit_length(unigrams.count);
  for (size_t k = 2; k <= order(); ++k) {
    Level& level = levels_[k - 1];
    level.width = word_bits_ + prob_bits_;
    if (k < order()) {
      level.pointer_bits = bit_length(levels_[k].count);
      if (split_pointers) lay_out_pointers(level, levels_[k].count);
      level.width += backoff_bits_ + level.pointer_bits;
    }
    level.at = reserve(((level.count + 1) * level.width + 7) / 8 + 8);
  }
}

// The file states only the most bits that may be split off. The writer took what saved most.
void KenlmFile::lay_out_pointers(Level& level, uint64_t most) {
  const uint64_t head = reserve(2), whole = level.pointer_bits;
  require(read<uint8_t>(head) == 0);
  const auto cost = [&](uint64_t split) {
    return int64_t(64 * (most >> (whole - split))) - int64_t((level.count + 1) * split);
  };
  uint64_t best = 0;
  for (uint64_t split = 1; split <= std::min<uint64_t>(whole, read<uint8_t>(head + 1)); ++split)
    if (cost(split) < cost(best)) best = split;
  level.pointer_bits = whole - best;
  level.high_at = aligned(head) + 8;
  level.n_high = (most >> level.pointer_bits) + 1;
  reserve(8 * level.n_high + 13);  // the head has 8 bytes in all, and 7 more allow for alignment
}

uint64_t KenlmFile::probe(const Level& level, uint64_t key) const {
  uint64_t bucket = key % level.buckets;
  for (uint64_t probes = 0; probes < level.buckets; ++probes) {
    const auto held = read<uint64_t>(level.at + bucket * level.width);
    if (!held) return level.buckets;
    if (held == key) return bucket;
    if (++bucket == level.buckets) bucket = 0;
  }
  throw Damaged();
}

int32_t KenlmFile::find_word(std::string_view word) const {
  if (word == "<unk>") return 0;
  const uint64_t hash = word_hash(word);
  uint64_t id;
  if (probing_) {
    const uint64_t bucket = probe(vocabulary_, hash);
    if (bucket == vocabulary_.buckets) return -1;
    id = read<uint32_t>(vocabulary_.at + bucket * vocabulary_.width + 8);
    if (id >= n_words_) throw Damaged();
  } else {
    const auto hash_of = [&](uint64_t i) { return read<uint64_t>(vocabulary_.at + 8 * (i - 1)); };
    id = bisect(1, n_words_, [&](uint64_t i) { return hash_of(i) < hash; });
    if (id == n_words_ || hash_of(id) != hash) return -1;
  }
  return int32_t(id);
}

KenlmFile::Ngram KenlmFile::record(size_t k, uint64_t place) const {
  const Level& level = levels_[k - 1];
  const bool longest = k == order();
  Ngram ngram{0, -0.f, place, place, !longest};
  if (probing_ || k == 1) {
    uint64_t at = level.at + place * level.width;
    if (k > 1) ngram.key = read<uint64_t>(at), at += 8;
    ngram.log10_prob = read<float>(at);
    if (!longest) ngram.backoff = read<float>(at + 4);
    if (probing_) {  // the probability's sign bit is a flag
      ngram.has_longer &= !std::signbit(ngram.log10_prob);
      ngram.log10_prob = -std::fabs(ngram.log10_prob);
    }
    if (k == 1 && !place && unknown_log10 < 0) ngram.log10_prob = unknown_log10;
  } else if (level.prob_bins) {
    const uint64_t before = longest ? 0 : backoff_bits_;
    const uint64_t bin = bits(level, place, word_bits_ + before, prob_bits_);
    ngram.log10_prob = read<float>(level.prob_bins + 4 * bin);
    if (!longest)
      ngram.backoff = read<float>(level.backoff_bins + 4 * bits(level, place, word_bits_, before));
  } else {
    ngram.log10_prob = -as_float(bits(level, place, word_bits_, prob_bits_));
    if (!longest) ngram.backoff = as_float(bits(level, place, word_bits_ + prob_bits_, 32));
  }
  return ngram;
}

uint64_t KenlmFile::first_longer(size_t k, uint64_t place) const {
  const Level& level = levels_[k - 1];
  uint64_t first = k == 1 ? read<uint64_t>(level.at + place * level.width + 8)
                          : bits(level, place, level.width - level.pointer_bits, level.pointer_bits);
  if (level.n_high) {
    const auto begun = [&](uint64_t i) { return read<uint64_t>(level.high_at + 8 * i) <= place; };
    first |= (bisect(1, level.n_high, begun) - 1) << level.pointer_bits;
  }
  if (first > levels_[k].count) throw Damaged();
  return first;
}

bool KenlmFile::extend(size_t k, Ngram& ngram, uint32_t word) const {
  if (!ngram.has_longer) return false;
  const Level& level = levels_[k];
  uint64_t place;
  if (probing_) {
    place = probe(level, ngram.key * kSuffixFactor ^ (word + uint64_t(1)) * kWordFactor);
    if (place == level.buckets) return false;
  } else {
    const auto word_at = [&](uint64_t i) { return bits(level, i, 0, word_bits_); };
    const uint64_t end = first_longer(k, ngram.place + 1);
    place = bisect(first_longer(k, ngram.place), end, [&](uint64_t i) { return word_at(i) < word; });
    if (place >= end || word_at(place) != word) return false;
  }
  ngram = record(k + 1, place);
  return true;
}

float KenlmFile::unigram_log_prob(uint32_t word) const {
  return float(kLn10 * floored(record(1, word).log10_prob));
}

KenlmFile::Step KenlmFile::step(const Past* history, size_t length, uint32_t word,
                                Past* next) const {
  Ngram ngram = record(1, word);
  Step taken{0, 1, 0, 0};
  for (size_t& k = taken.matched;; ++k) {
    next[k - 1] = {word, ngram.backoff};
    if (ngram.backoff != 0 || !std::signbit(ngram.backoff))
      taken.kept = k, taken.place = ngram.place;
    if (k > length || !extend(k, ngram, word = history[k - 1].word)) break;
  }
  double total = floored(ngram.log10_prob);
  for (size_t i = taken.matched - 1; i < length; ++i) total += floored(history[i].backoff);
  taken.log_prob = kLn10 * total;
  return taken;
}

// Adds to the last order the N-gram that is `word` and then a row of the order below.
void KenlmFile::add_row(std::vector<KenlmOrder>& orders, uint32_t word, size_t suffix,
                        uint64_t place) const {
  const size_t k = orders.size();
  const Ngram ngram = record(k, place);
  KenlmOrder& rows = orders.back();
  if (word >= n_words_) throw Damaged();
  rows.ngrams.push_back(int32_t(word));
  if (k > 1) {
    const auto rest = orders[k - 2].ngrams.begin() + suffix * (k - 1);
    rows.ngrams.insert(rows.ngrams.end(), rest, rest + (k - 1));
  }
  rows.log_prob.push_back(float(kLn10 * floored(ngram.log10_prob)));
  rows.backoff.push_back(float(kLn10 * floored(ngram.backoff)));
}

void KenlmFile::list_trie(std::vector<KenlmOrder>& orders) const {
  const size_t k = orders.size() - 1;
  uint64_t place = 0;
  for (size_t suffix = 0; suffix < orders[k - 1].log_prob.size(); ++suffix) {
    if (first_longer(k, suffix) != place) throw Damaged();
    for (const uint64_t end = first_longer(k, suffix + 1); place < end; ++place)
      add_row(orders, uint32_t(bits(levels_[k], place, 0, word_bits_)), suffix, place);
  }
  if (place != levels_[k].count) throw Damaged();
}

// Hash tables hold no words, so the N-grams have to be guessed. Each one's context and suffix are
// in the order below, where they overlap in all but one word: every such pair is tried. The pairs
// are taken in sorted tiles, whose keys fall in a part of the filter that stays in the cache.
void KenlmFile::list_probing(std::vector<KenlmOrder>& orders,
                             const std::function<void()>& poll) const {
  constexpr size_t kTile = 512;
  std::vector<Half> contexts, suffixes;
  for (uint32_t word = 0; word < n_words_; ++word) {
    contexts.push_back({0, word, (word + uint64_t(1)) * kWordFactor});
    suffixes.push_back({0, word, word * kSuffixFactor});
  }
  while (orders.size() < order()) {
    const Level& level = levels_[orders.size()];
    const size_t shorter = orders.size();
    orders.emplace_back();
    std::vector<Half> left = std::move(contexts), right = std::move(suffixes);
    contexts.clear(), suffixes.clear();
    std::sort(left.begin(), left.end()), std::sort(right.begin(), right.end());
    double candidates = 0;
    overlapping(left, right, [&](size_t l, size_t l_end, size_t r, size_t r_end) {
      candidates += double(l_end - l) * double(r_end - r);
    });
    require(candidates <= kMostCandidates && level.buckets <= UINT32_MAX,
            "is too large a probing model to convert: give its ARPA, or a trie");
    KeyFilter filter(level.count);
    uint64_t held = 0;
    for (uint64_t bucket = 0; bucket < level.buckets; ++bucket)
      if (const auto key = read<uint64_t>(level.at + bucket * level.width)) filter.add(key), ++held;
    const auto look_up = [&](const Half& context, const Half& suffix) {
      const uint64_t key = context.bits ^ suffix.bits, place = probe(level, key);
      if (place == level.buckets) return;
      const auto row = uint32_t(orders.back().log_prob.size());
      if (row > 2 * level.buckets) throw Damaged();
      add_row(orders, orders[shorter - 1].ngrams[context.row * shorter], suffix.row, place);
      if (orders.size() == order()) return;
      contexts.push_back({suffix.row, row, context.bits});
      suffixes.push_back({context.row, row, key * kSuffixFactor});
    };
    overlapping(left, right, [&](size_t l, size_t l_end, size_t r, size_t r_end) {
      for (; l < l_end; l += kTile, poll())
        for (size_t tile = r; tile < r_end; tile += kTile)
          for (size_t i = l; i < std::min(l + kTile, l_end); ++i) {
            const uint64_t first = left[i].bits;
            const Half* const end = right.data() + std::min(tile + kTile, r_end);
            for (const Half* half = right.data() + tile; half != end; ++half)
              if (filter.may_hold(first ^ half->bits)) look_up(left[i], *half);
          }
    });
    if (orders.back().log_prob.size() < held) throw Damaged();
  }
}

std::vector<KenlmOrder> KenlmFile::list(const std::function<void()>& poll) const {
  std::vector<KenlmOrder> orders(1);
  for (uint32_t word = 0; word < n_words_; ++word) add_row(orders, word, 0, word);
  if (probing_) list_probing(orders, poll);
  while (orders.size() < order()) {
    poll();
    orders.emplace_back();
    list_trie(orders);
  }
  return orders;
}

}  // namespace rescore

// From CTC posteriors to a word lattice, in two stages.
//
// The search runs frame by frame. A hypothesis is a word in the making: where it began, what it
// spells so far, and its last label. It has no history, so every word is spelt once for each of its
// starts, and a unigram look-ahead steers the beam. A word ends on the frame at which the label
// after it is first emitted, so each alignment of a sentence is on exactly one path.
//
// A sentence's probability is then the sum over its paths. Determinising in the log semiring gives
// it one path with that sum. States are sets of word ends with their shares; two are one if their
// shares agree within a tolerance. With no beam and no tolerance the scores are exact.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "word_trie.h"

namespace rescore {

// What a byte of a label is. Two characters may have a word boundary between them, with no label
// to mark it, if either is of a script without spaces.
// A mark is ASCII punctuation, which a word keeps and the lexicon does not see.
enum Script : uint8_t { kWithin = 0, kMark = 1, kSpaced = 2, kUnspaced = 3, kKatakana = 4 };

struct CtcLabel {
  std::string text, scripts;  // a Script for each byte. Both are empty for a separator
  bool blank = false;         // the blank, or a label that is never printed
  bool starts = false;        // a word ends before it
  bool ends = false;          // a word ends after it
};

// Scores are weighted natural logs.
struct CtcOptions {
  double beam = 0, lattice_beam = 0, tolerance = 0;
  size_t max_active = 0;
  double lm_weight = 0, word_penalty = 0;
  double unknown = 0, unknown_character = 0;  // for a word that the lexicon lacks
  // Both beams are so much narrower for such words. An N-gram scores them all alike, so it has
  // little use for any but the likeliest.
  double unknown_margin = 0;
};

// Words between word ends, which are numbered in order. The last is the end of the speech.
struct WordEnds {
  struct Arc {
    int32_t source, target, word;  // word 0 is none
    int32_t first, last;           // its frames, with the last left out
    float guide;
    bool unknown;
    double acoustic;
  };
  int32_t n_nodes = 1, n_frames = 0;
  std::vector<Arc> arcs;
};

struct CtcLattice {
  std::vector<int32_t> source, target, word, frames;  // word 0 is none; frames are the nodes'
  std::vector<double> acoustic;
  int32_t end = 0;
  bool crowded = false;  // likely states had to be merged beyond the tolerance
};

CtcLattice determinise(const WordEnds& ends, const CtcOptions& options);

class CtcSearch {
 public:
  // The labels and the tries must outlive it. Either trie may be null.
  CtcSearch(const std::vector<CtcLabel>& labels, const WordTrie* lexicon, const WordTrie* boosts,
            const CtcOptions& options);

  // Log probabilities, a row for each frame.
  void push(const float* frames, size_t count);
  CtcLattice finish();

  size_t width() const { return labels_.size(); }
  std::string spelling(int32_t word) const;
  // The characters that a word pays for: none if either trie has it.
  int32_t unknown_characters(int32_t word) const;
  int32_t crowded_frames() const { return crowded_; }

 private:
  // A word so far. Factors are the exponentials of scores.
  struct Prefix {
    int32_t parent, known, boosted, characters;  // the nodes of the two tries, or -1
    int32_t child = -1, sibling = -1;
    uint8_t byte, script;  // of its last character
    uint8_t owed;          // the bytes that this character still lacks
    bool uniform;          // whether it may be an unknown word
    bool unknown;          // whether neither trie has it as a whole word
    float guide;           // as a whole word; -inf if it cannot be one
    double plain, ahead, whole;  // factors: what sets the beam, what must be in it, and exp(guide)
    double reach;                // the most that `ahead` can be after one more byte
    double stray;                // the same, after a letter that neither trie has next
    uint32_t next;               // the bits of the bytes that they may have next
  };
  struct Hypothesis {
    double blank, spoken;  // the mass that ends in a blank, and in its last label
    double lead;           // the largest contribution in this frame, whose times it has
    int32_t start, prefix, label, first, last;
  };
  struct Candidate {
    int32_t label;
    double probability;
  };
  struct Ending {
    int32_t label, offset, source, prefix, first, last;
    double mass, value;
  };

  int32_t now() const { return ends_.n_frames - 1; }
  double beam_of(int32_t word) const { return prefixes_[word].unknown ? unknown_beam_ : beam_; }
  double capped(double boost) const;
  void advance(const float* frame);
  void emit(const Hypothesis& from, int32_t label, size_t offset, double mass);
  void end_word(const Hypothesis& from, int32_t prefix, int32_t label, size_t offset, double mass);
  void start_words();
  void add(const Hypothesis& h);
  void prune();
  void look_ahead(Prefix& p);
  int32_t child(int32_t prefix, uint8_t byte, uint8_t script);

  const std::vector<CtcLabel>& labels_;
  const WordTrie *lexicon_, *boosts_;
  const CtcOptions options_;
  const double beam_, unknown_beam_;  // as factors
  std::vector<int32_t> blanks_;
  std::vector<uint32_t> letters_;  // each label's bit if it is one letter within a word, or else 0
  std::vector<double> strays_;     // by the number of characters before that letter
  std::vector<Prefix> prefixes_;
  std::vector<Hypothesis> active_, next_;
  std::vector<int32_t> table_;  // hashes into next_
  std::vector<Candidate> candidates_;
  std::vector<double> again_;  // each label's probability in this frame, if it is a candidate
  std::vector<Ending> endings_;
  std::vector<double> values_, forward_;  // scratch; each word end's log score
  double best_ = 0, scale_ = 0;           // masses are relative to exp(scale_)
  int32_t crowded_ = 0;
  WordEnds ends_;
};

}  // namespace rescore

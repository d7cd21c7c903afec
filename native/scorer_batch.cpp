#include "scorer_batch.h"

#include <algorithm>

namespace rescore {

Moves::Moves(const Graph& graph, const Composition& task)
    : width(task.scorers.size()),
      columns(task.weights.size()),
      first_bundle(graph.n_nodes, 0),
      states(width),
      graph_(graph),
      task_(task) {
  std::vector<int64_t> start;
  for (Scorer* scorer : task.scorers) start.push_back(scorer->start());
  states.number(start.data());
  bundles.reserve(graph.n_nodes);
  const int32_t end = graph.end(), *target = graph.target, *kind = task.kind;
  for (int32_t node = 0; node < end; ++node) {
    for (int32_t a = graph.first[node], stop = graph.first[node + 1]; a < stop;) {
      const int32_t begin = a;
      int32_t nearest = target[a++];
      // An arc into the end node also ends the sentence, so it stands alone.
      if (nearest != end)
        for (; a < stop && kind[a] == kind[begin] && target[a] != end; ++a)
          nearest = std::min(nearest, target[a]);
      bundles.push_back({begin, a, nearest});
    }
    first_bundle[node + 1] = int32_t(bundles.size());
  }
}

template <class Ask>
void Moves::query(const int32_t* moves, size_t n, Ask ask) {
  if (!n) return;
  double* rows = rows_.data();
  for (size_t k = 0; k < width; ++k) {
    Scorer& scorer = *task_.scorers[k];
    const size_t own = scorer.columns();
    for (size_t j = 0; j < n; ++j) in_[j] = states[batch[moves[j]].state][k];
    ask(scorer, n);
    for (size_t j = 0; j < n; ++j) next_[j * width + k] = out_[j];
    for (size_t c = 0; c < own; ++c)
      for (size_t j = 0; j < n; ++j) rows[moves[j] * columns + c] += given_[j * own + c];
    rows += own;
  }
  for (size_t j = 0; j < n; ++j) batch[moves[j]].state = states.number(next_.data() + j * width);
}

void Moves::score() {
  const size_t n = batch.size();
  if (!width) return;
  if (in_.size() < n) {
    in_.resize(n), out_.resize(n), arcs_.resize(n), words_.resize(n), endings_.resize(n);
    next_.resize(n * width), given_.resize(n * columns);
  }
  rows_.assign(n * columns, 0.0);
  size_t n_words = 0, n_endings = 0;
  for (size_t i = 0; i < n; ++i) {
    const Bundle& bundle = bundles[batch[i].bundle];
    words_[n_words] = endings_[n_endings] = int32_t(i), arcs_[n_words] = bundle.begin;
    n_words += task_.is_word[bundle.begin] != 0;
    n_endings += bundle.nearest == graph_.end();
  }
  query(words_.data(), n_words, [&](Scorer& scorer, size_t m) {
    scorer.advance(m, in_.data(), arcs_.data(), out_.data(), given_.data());
  });
  query(endings_.data(), n_endings, [&](Scorer& scorer, size_t m) {
    scorer.finish(m, in_.data(), given_.data());
    std::fill_n(out_.begin(), m, 0);  // all histories meet in one end node
  });
  for (size_t i = 0; i < n; ++i) batch[i].score += weighted(row(i));
}

std::vector<double> look_ahead(const Graph& graph, const Composition& task, Moves& moves) {
  std::vector<double> guess(task.guess, task.guess + graph.n_arcs);
  if (moves.width == 0 || task.beam == -kNever) return guess;
  std::vector<double> best(graph.n_nodes, kNever);
  std::vector<int32_t> state(graph.n_nodes, 0);
  best[0] = 0;
  for (int32_t node = 0; node < graph.end();) {
    moves.batch.clear();
    for (int32_t stop = graph.end(); node < stop; ++node)
      for (int32_t b = moves.first_bundle[node]; b < moves.first_bundle[node + 1]; ++b) {
        if (best[node] > kNever) moves.batch.push_back({node, b, state[node], 0});
        stop = std::min(stop, moves.bundles[b].nearest);
      }
    moves.score();
    for (const Move move : moves.batch) {
      const Bundle bundle = moves.bundles[move.bundle];
      const double before = best[move.from];
      for (int32_t a = bundle.begin; a < bundle.end; ++a) {
        const int32_t to = graph.target[a];
        const double score = task.fixed[a] + move.score;
        guess[a] = std::max(guess[a], score);
        // By a mask, as no branch predictor can tell which path is the better.
        state[to] ^= (state[to] ^ move.state) & -int32_t(before + score > best[to]);
        best[to] = std::max(best[to], before + score);
      }
    }
  }
  return guess;
}

}  // namespace rescore

#include "scorer_batch.h"

#include <algorithm>

namespace rescore {

Moves::Moves(const Graph& graph, const Composition& task)
    : width(task.scorers.size()),
      columns(task.weights.size()),
      first_bundle(graph.n_nodes, 0),
      graph_(graph),
      task_(task) {
  for (Scorer* scorer : task.scorers) start.push_back(scorer->start());
  for (int32_t a = 0; a < graph.n_arcs; ++a) {
    const int32_t from = graph.source[a], to = graph.target[a];
    // An arc into the end node also ends the sentence, so it stands alone.
    if (a == graph.first[from] || task.kind[a] != task.kind[a - 1] || to == graph.end() ||
        graph.target[a - 1] == graph.end())
      bundles.push_back({a, a, to});
    bundles.back().end = a + 1;
    bundles.back().nearest = std::min(bundles.back().nearest, to);
    first_bundle[from + 1] = int32_t(bundles.size());
  }
}

void Moves::ask(const int64_t* states) {
  const size_t n = batch.size();
  rows_.assign(n * columns, 0.0);
  next_.resize(n * width);
  words_.clear(), arcs_.clear(), endings_.clear();
  for (size_t i = 0; i < n; ++i) {
    const int32_t arc = bundles[batch[i].bundle].begin;
    for (size_t k = 0; k < width; ++k) next_[i * width + k] = states[batch[i].from * width + k];
    if (task_.is_word[arc]) words_.push_back(i), arcs_.push_back(arc);
    if (graph_.target[arc] == graph_.end()) endings_.push_back(i);
  }
  double* rows = rows_.data();
  for (size_t k = 0; k < width; ++k) {
    Scorer& scorer = *task_.scorers[k];
    const size_t own = scorer.columns();
    auto put = [&](const std::vector<size_t>& which, auto question) {
      if (which.empty()) return;
      in_.resize(which.size()), out_.resize(which.size()), given_.resize(which.size() * own);
      for (size_t j = 0; j < which.size(); ++j) in_[j] = next_[which[j] * width + k];
      question(which.size());
      for (size_t j = 0; j < which.size(); ++j) {
        next_[which[j] * width + k] = out_[j];
        for (size_t c = 0; c < own; ++c) rows[which[j] * columns + c] += given_[j * own + c];
      }
    };
    put(words_, [&](size_t m) {
      scorer.advance(m, in_.data(), arcs_.data(), out_.data(), given_.data());
    });
    put(endings_, [&](size_t m) {
      scorer.finish(m, in_.data(), given_.data());
      std::fill(out_.begin(), out_.end(), 0);  // all histories meet in one end node
    });
    rows += own;
  }
  for (size_t i = 0; i < n; ++i) batch[i].score += weighted(row(i));
}

std::vector<double> scout(const Graph& graph, const Composition& task, Moves& moves) {
  std::vector<double> guess(task.guess, task.guess + graph.n_arcs);
  if (moves.width == 0 || task.beam == -kNever) return guess;
  std::vector<double> best(graph.n_nodes, kNever);
  std::vector<int64_t> states = moves.start;
  states.resize(graph.n_nodes * moves.width);
  best[0] = 0;
  for (int32_t node = 0; node < graph.end();) {
    moves.batch.clear();
    for (int32_t stop = graph.end(); node < stop; ++node)
      for (int32_t b = moves.first_bundle[node]; b < moves.first_bundle[node + 1]; ++b) {
        if (best[node] > kNever) moves.batch.push_back({node, b, 0});
        stop = std::min(stop, moves.bundles[b].nearest);
      }
    moves.ask(states.data());
    for (size_t i = 0; i < moves.batch.size(); ++i) {
      const Move& move = moves.batch[i];
      for (int32_t a = moves.bundles[move.bundle].begin; a < moves.bundles[move.bundle].end; ++a) {
        const int32_t to = graph.target[a];
        const double score = task.fixed[a] + move.score;
        guess[a] = std::max(guess[a], score);
        if (!(best[move.from] + score > best[to])) continue;
        best[to] = best[move.from] + score;
        std::copy_n(moves.next(i), moves.width, states.data() + to * moves.width);
      }
    }
  }
  return guess;
}

}  // namespace rescore

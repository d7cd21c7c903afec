#include "kaldi_binary.h"

#include <cmath>
#include <cstring>
#include <stdexcept>
#include <string>
#include <unordered_map>

namespace rescore {
namespace {

struct Row {
  int32_t input = 0, output = 0, target = -1, ids = 0;
  double graph = 0, acoustic = 0;
};

// Each method returns false if the data ends first.
struct Reader {
  std::string_view data;
  KaldiArcType type;
  size_t at = 0;

  template <class T>
  bool read(T& value) {
    if (data.size() - at < sizeof value) return false;
    std::memcpy(&value, data.data() + at, sizeof value);
    at += sizeof value;
    return true;
  }

  template <class T>
  bool count(T& value) {
    if (!read(value)) return false;
    if (value < 0) throw std::invalid_argument("a count is negative: the archive is damaged");
    return true;
  }

  bool cost(double& value) {
    if (type.doubles) return read(value);
    float single;
    if (!read(single)) return false;
    value = single;
    return true;
  }

  bool weight(Row& row) {
    if (!cost(row.graph) || !cost(row.acoustic)) return false;
    if (!type.compact) return true;
    if (!count(row.ids) || (data.size() - at) / 4 < size_t(row.ids)) return false;
    at += 4 * size_t(row.ids);
    return true;
  }

  // Calls visit(row, is_final) for the final weight and for each arc.
  template <class Visit>
  bool state(Visit visit) {
    Row row;
    int64_t arcs;
    if (!weight(row) || !count(arcs)) return false;
    visit(row, true);
    for (; arcs > 0; --arcs) {
      if (!read(row.input) || !read(row.output) || !weight(row) || !read(row.target)) return false;
      visit(row, false);
    }
    return true;
  }
};

}  // namespace

KaldiProgress skip_kaldi_states(std::string_view data, int64_t states, KaldiArcType type) {
  Reader in{data, type};
  KaldiProgress done{0, 0};
  while (done.states < states && in.state([](const Row&, bool) {})) done = {in.at, done.states + 1};
  return done;
}

KaldiBinaryRows parse_kaldi_states(std::string_view data, int64_t states, KaldiArcType type,
                                   size_t max_rows) {
  const std::invalid_argument too_large("the lattice is over the limit of " +
                                        std::to_string(max_rows) + " arcs");
  if (states < 0 || uint64_t(states) > max_rows) throw too_large;
  KaldiBinaryRows rows;
  std::unordered_map<int32_t, int32_t> indexes;
  Reader in{data, type};
  for (int32_t state = 0; state < states; ++state) {
    const auto fail = [&](const char* cause) {
      throw std::invalid_argument("state " + std::to_string(state) + cause);
    };
    const bool whole = in.state([&](const Row& row, bool final) {
      if (row.graph == INFINITY || row.acoustic == INFINITY) return;
      // The bound keeps the sum along any path finite.
      if (!(std::fabs(row.graph) <= 1e30 && std::fabs(row.acoustic) <= 1e30))
        fail(" has a cost that is not a finite number");
      if (rows.source.size() == max_rows) throw too_large;
      int32_t word = -1;
      if (!final) {
        if (row.target < 0 || row.target >= states) fail(" has an arc to a state that is not there");
        if (row.output < 0) fail(" has an arc with a negative word number");
        const auto [found, added] = indexes.try_emplace(row.output, int32_t(indexes.size()));
        if (added) rows.numbers.push_back(row.output);
        word = found->second;
      }
      rows.source.push_back(state);
      rows.target.push_back(row.target);
      rows.word.push_back(word);
      rows.graph.push_back(row.graph);
      rows.acoustic.push_back(row.acoustic);
      rows.frames.push_back(type.compact ? row.ids : row.input != 0);
    });
    if (!whole) fail(" is cut off");
  }
  return rows;
}

}  // namespace rescore

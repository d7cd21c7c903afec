// A small coverage-guided fuzzer: fuzz TARGET INPUTS SEED FINDING SEED_FILE...
//
// An input that reaches new code joins the pool from which later ones are made. On a sanitizer's
// report, an abort or a hang, the input is saved as FINDING. With 0 inputs, the files are replayed.
#include <fcntl.h>
#include <unistd.h>

#include <algorithm>
#include <csignal>
#include <cstdint>
#include <cstdio>
#include <cstring>
#include <fstream>
#include <iterator>
#include <random>
#include <string>

#include "target.h"

namespace {

constexpr size_t kLongest = 8192, kEdges = 1 << 16;
constexpr unsigned kHangSeconds = 20;

bool seen[kEdges];
size_t n_seen;
uintptr_t previous;
std::string input;
const char* finding;
std::mt19937_64 generator;

size_t below(size_t n) { return n ? generator() % n : 0; }

void save_and_exit(int) {
  const int file = open(finding, O_WRONLY | O_CREAT | O_TRUNC, 0644);
  _exit(write(file, input.data(), input.size()) < 0 ? 2 : 1);
}

void mutate(const std::vector<std::string>& pool) {
  static const char* const kTexts[] = {
      "\n", " ", "\t", "=", "\"", "'", "\\", ",", "_", ".", "-", "#", "~", "e", "nan", "-inf", "1e999",
      "1e-999", "Infinity", "999999999", "4294967296", "0000000000000000001", "\n.\n", " x32=1",
      " x0=1", " L=a", " out=b", "\nJ=", "\nI=", "\xe8\xa1\xa8"};
  static const uint32_t kNumbers[] = {0, 1, 2, 8, 9, 0x7fffffff, 0x80000000, 0xfffffffe, 0xffffffff,
                                      0x7fc00000, 0x7f800000, 0x10000};
  const size_t at = below(input.size()), size = 1 + below(size_t(2) << below(6));
  const std::string& other = pool[below(pool.size())];
  switch (below(10)) {
    case 0: input.erase(at, size); break;
    case 1: input.insert(at, kTexts[below(std::size(kTexts))]); break;
    case 2: input.insert(at, other.substr(below(other.size()), size)); break;
    case 3: input.replace(at, 1, 1, char(generator())); break;
    case 4: if (below(3) == 0) input.resize(at); break;
    case 5: input.replace(at, 1, 1, "0123456789"[below(10)]); break;
    case 6: {  // a whole line again, elsewhere
      const size_t from = other.rfind('\n', below(other.size())) + 1;
      input.insert(input.rfind('\n', at) + 1, other.substr(from, other.find('\n', from) + 1 - from));
      break;
    }
    default: {  // a 32-bit field of an array
      if (input.size() < 4) break;
      char* field = input.data() + 4 * below(input.size() / 4);
      uint32_t value;
      std::memcpy(&value, field, 4);
      const uint32_t choices[] = {kNumbers[below(std::size(kNumbers))], value + 1, value - 1,
                                  uint32_t(below(64))};
      std::memcpy(field, &choices[below(4)], 4);
    }
  }
  input.resize(std::min(input.size(), kLongest));
}

// The copy ends exactly where the input does, so that reading one byte too far is caught.
bool run(const Target& target) {
  const std::vector<char> exact(input.begin(), input.end());
  previous = 0;
  alarm(kHangSeconds);
  return target.run({exact.empty() ? "" : exact.data(), exact.size()});
}

}  // namespace

// The compiler calls this in every basic block of the code under test.
extern "C" void __sanitizer_cov_trace_pc() {
  const uintptr_t here = uintptr_t(__builtin_return_address(0)) - uintptr_t(&save_and_exit);
  bool& edge = seen[(here ^ previous) % kEdges];
  n_seen += !edge;
  edge = true;
  previous = here >> 1;
}

int main(int argc, char** argv) {
  const auto named = [&](const Target& target) { return argv[1] == std::string(target.name); };
  const auto target = argc < 6 ? targets.end() : std::find_if(targets.begin(), targets.end(), named);
  if (target == targets.end()) return std::puts("fuzz TARGET INPUTS SEED FINDING SEED_FILE..."), 2;
  const size_t inputs = std::stoull(argv[2]);
  generator.seed(std::stoull(argv[3]));
  finding = argv[4];
  std::signal(SIGABRT, save_and_exit);
  std::signal(SIGALRM, save_and_exit);

  std::vector<std::string> pool;
  for (int i = 5; i < argc; ++i) {
    std::ifstream file(argv[i], std::ios::binary);
    input.assign(std::istreambuf_iterator<char>(file), {});
    if (!run(*target) && inputs) return std::printf("the seed %s was refused\n", argv[i]), 2;
    pool.push_back(input);
  }
  const size_t n_seeds = pool.size();
  size_t accepted = 0;
  for (size_t i = 0; i < inputs; ++i) {
    input = pool[below(below(2) ? n_seeds : pool.size())];
    for (size_t changes = 1 + below(size_t(1) << below(4)); changes--;) mutate(pool);
    const size_t before = n_seen;
    accepted += run(*target);
    if (n_seen > before) pool.push_back(input);
  }
  std::printf("%zu accepted, %zu edges\n", accepted, n_seen);
}

// The extension module rescore._core: runs every registered binding.
#include <algorithm>

#include "bindings.h"

namespace rescore {
namespace {

using Entry = std::pair<int, void (*)(nb::module_&)>;

std::vector<Entry>& entries() {
  static std::vector<Entry> all;
  return all;
}

}  // namespace

Binding::Binding(void (*bind)(nb::module_&), int rank) { entries().emplace_back(rank, bind); }

}  // namespace rescore

NB_MODULE(_core, m) {
  m.doc() = "The native loops of rescore. Private: call them through the Python packages.";
  nb::set_leak_warnings(false);  // the command line leaves its models to the system as it exits
  auto& all = rescore::entries();
  std::stable_sort(all.begin(), all.end(), [](auto& a, auto& b) { return a.first < b.first; });
  for (auto& entry : all) entry.second(m);
}

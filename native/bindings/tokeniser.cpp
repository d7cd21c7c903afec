#include "tokeniser.h"

#include <nanobind/stl/tuple.h>

#include <mutex>

#include "bindings.h"

namespace rescore {
namespace {

struct GuardedSpellings {
  Spellings spellings;
  std::mutex in_use;
};

// The text's numbers, and its spellings that had none before, each followed by a line feed.
auto number(GuardedSpellings& self, nb::bytes text) {
  const std::string_view view(text.c_str(), text.size());
  std::vector<int32_t> numbers;
  std::string added;
  {
    nb::gil_scoped_release released;
    std::lock_guard lock(self.in_use);
    const size_t known = self.spellings.size();
    numbers = self.spellings.number(view);
    for (size_t i = known + 1; i <= self.spellings.size(); ++i)
      added.append(self.spellings[i]).push_back('\n');
  }
  return std::tuple(to_numpy(std::move(numbers)), nb::bytes(added.data(), added.size()));
}

const Binding binding([](nb::module_& m) {
  nb::class_<GuardedSpellings>(m, "Spellings").def(nb::init<>()).def("number", &number, "text"_a);
});

}  // namespace
}  // namespace rescore

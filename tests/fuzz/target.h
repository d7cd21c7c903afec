// What the engine and the targets share.
#pragma once

#include <string_view>
#include <vector>

struct Target {
  const char* name;
  // Returns whether the input was accepted. A fault must abort, not throw.
  bool (*run)(std::string_view input);
};

extern const std::vector<Target> targets;

// A read-only view of an array that something else owns.
#pragma once

#include <cstddef>
#include <stdexcept>

namespace rescore {

// Thrown when the arrays of a stored model contradict each other.
struct Damaged : std::runtime_error {
  Damaged() : std::runtime_error("the model's file is damaged: make or copy it again") {}
};

template <class T>
struct Span {
  const T* data = nullptr;
  size_t size = 0;

  // Checked, because the index may itself have come from a file.
  const T& operator[](size_t i) const {
    if (i >= size) throw Damaged();
    return data[i];
  }

  // Inlined at once, as GCC drops a call to a function that does nothing but prefetch.
  [[gnu::always_inline]] void prefetch([[maybe_unused]] size_t i) const {
#if defined(__GNUC__)
    if (i < size) __builtin_prefetch(data + i);
#endif
  }
};

}  // namespace rescore

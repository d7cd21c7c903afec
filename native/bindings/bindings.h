// What every binding file shares: array types, and a way to hand vectors to numpy.
#pragma once

#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>

#include <cstdint>
#include <utility>
#include <vector>

namespace nb = nanobind;
using namespace nb::literals;

namespace rescore {

template <class T>
using In = nb::ndarray<const T, nb::ndim<1>, nb::c_contig, nb::device::cpu>;
template <class T>
using In2 = nb::ndarray<const T, nb::ndim<2>, nb::c_contig, nb::device::cpu>;
template <class T>
using Out = nb::ndarray<nb::numpy, T, nb::ndim<1>, nb::c_contig>;

// Gives the vector's memory to a numpy array without a copy. Needs the GIL.
template <class T>
Out<T> to_numpy(std::vector<T>&& values) {
  auto* kept = new std::vector<T>(std::move(values));
  nb::capsule owner(kept, [](void* p) noexcept { delete static_cast<std::vector<T>*>(p); });
  return Out<T>(kept->data(), {kept->size()}, owner);
}

// A binding file adds itself to the module with one static Binding. Lower ranks run first, so
// that a base class is bound before the classes that derive from it.
struct Binding {
  Binding(void (*bind)(nb::module_&), int rank = 1);
};

}  // namespace rescore

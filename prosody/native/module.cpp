// The extension module prosody._native.
#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>

#include <mutex>
#include <stdexcept>

#include "pitch.h"

namespace nb = nanobind;
using namespace nb::literals;

namespace prosody {
namespace {

using Floats = nb::ndarray<const float, nb::ndim<1>, nb::c_contig, nb::device::cpu>;
using Rows = nb::ndarray<double, nb::ndim<2>, nb::c_contig, nb::device::cpu>;

// The GIL is released while it runs, so two threads that share one need a lock of their own.
struct Guarded {
  Guarded(double floor, double ceiling, size_t lag, double low_octave, double jump, double onset,
          double outlier)
      : tracker(floor, ceiling, lag, {low_octave, jump, onset, outlier}) {}
  Tracker tracker;
  std::mutex lock;
};

nb::bytes push(Guarded& self, Floats samples, Floats unvoiced, bool last) {
  const size_t n = unvoiced.size();
  if (n && samples.size() < (n - 1) * kHop + 2 * kReach)
    throw std::invalid_argument("too few samples for these frames");
  std::vector<float> out;
  {
    nb::gil_scoped_release released;
    const std::lock_guard<std::mutex> held(self.lock);
    self.tracker.push(samples.data(), unvoiced.data(), n, out);
    if (last) self.tracker.finish(out);
  }
  return nb::bytes(out.data(), out.size() * sizeof(float));
}

// Numpy has no first-order recursion, and scipy.signal takes most of a second to import.
void accumulate(Rows rows, Floats keep) {
  if (rows.shape(0) != keep.size() + 1) throw std::invalid_argument("one factor for each step");
  const size_t width = rows.shape(1);
  double* row = rows.data();
  for (size_t i = 0; i < keep.size(); ++i, row += width)
    for (size_t k = 0; k < width; ++k) row[width + k] += keep(i) * row[k];
}

}  // namespace
}  // namespace prosody

NB_MODULE(_native, m) {
  using namespace prosody;
  m.attr("HOP") = kHop;
  m.attr("REACH") = kReach;
  nb::class_<Guarded>(m, "Tracker")
      .def(nb::init<double, double, size_t, double, double, double, double>(), "floor"_a,
           "ceiling"_a, "lag"_a, "low_octave"_a, "jump"_a, "onset"_a, "outlier"_a)
      .def("push", &push, "samples"_a, "unvoiced"_a, "last"_a);
  m.def("accumulate", &accumulate, "rows"_a.noconvert(), "keep"_a);
}

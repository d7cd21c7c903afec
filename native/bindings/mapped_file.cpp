// Surviving a mapped file that shrinks, as it does when `cp` overwrites it.
//
// Reading a page past the file's new end raises SIGBUS. The handler here puts zeros in place of the
// whole mapping and notes the fault, so the read goes on. Every lookup in a model is bounds-checked,
// and rescore/io/array_file.py discards whatever was computed from a file that changed.
#include <atomic>

#include "bindings.h"

#ifndef _WIN32  // Windows does not let a mapped file shrink
#include <signal.h>
#include <sys/mman.h>
#endif

namespace rescore {
namespace {

// Regions form a list that only grows, so that the handler needs no lock. Free ones are reused.
struct Region {
  std::atomic<uintptr_t> begin{0};
  std::atomic<size_t> size{0};  // 0 while it is free
  std::atomic<bool> faulted{false};
  Region* next = nullptr;
};

std::atomic<Region*> regions{nullptr};

#ifndef _WIN32
struct sigaction previous;

void on_bus_error(int number, siginfo_t* info, void*) {
  const auto address = reinterpret_cast<uintptr_t>(info->si_addr);
  for (Region* region = regions; region; region = region->next) {
    const size_t size = region->size;
    const uintptr_t begin = region->begin;
    if (address - begin >= size) continue;
    region->faulted = true;
    const int flags = MAP_PRIVATE | MAP_ANON | MAP_FIXED;
    if (mmap(reinterpret_cast<void*>(begin), size, PROT_READ, flags, -1, 0) != MAP_FAILED) return;
  }
  sigaction(number, &previous, nullptr);  // not ours
  raise(number);
}

void install_handler() {
  struct sigaction action = {};
  action.sa_sigaction = on_bus_error;
  action.sa_flags = SA_SIGINFO;
  sigemptyset(&action.sa_mask);
  sigaction(SIGBUS, &action, &previous);
}
#else
void install_handler() {}
#endif

// Guards a whole mapping until it is released, and returns a handle. Both need the GIL.
uintptr_t guard(In<uint8_t> mapping) {
  if (!regions) install_handler();
  Region* region = regions;
  while (region && region->size) region = region->next;
  if (!region) {
    region = new Region;
    region->next = regions;
    regions = region;
  }
  region->faulted = false;
  region->begin = reinterpret_cast<uintptr_t>(mapping.data());
  region->size = mapping.size();
  return reinterpret_cast<uintptr_t>(region);
}

Region& region_of(uintptr_t handle) { return *reinterpret_cast<Region*>(handle); }

const Binding binding([](nb::module_& m) {
  m.def("guard_mapping", &guard, "mapping"_a);
  m.def("mapping_faulted", [](uintptr_t handle) { return region_of(handle).faulted.load(); });
  m.def("release_mapping", [](uintptr_t handle) { region_of(handle).size = 0; });
});

}  // namespace
}  // namespace rescore

nanobind_add_module(_native NOMINSIZE native/pitch.cpp native/module.cpp)
if(NOT MSVC)
  # No fused multiply-add, so that the frames are the same on every processor.
  target_compile_options(_native PRIVATE -Wall -Wextra -ffp-contract=off)
endif()
install(TARGETS _native LIBRARY DESTINATION prosody)

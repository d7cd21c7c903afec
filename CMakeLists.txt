cmake_minimum_required(VERSION 3.18...3.30)
project(rescore LANGUAGES CXX)

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)

find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(nanobind CONFIG REQUIRED)

# native/ holds plain C++; only native/bindings/ knows of Python.
file(GLOB CORE_SOURCES CONFIGURE_DEPENDS native/*.cpp native/bindings/*.cpp)
nanobind_add_module(_core NOMINSIZE ${CORE_SOURCES})
target_include_directories(_core PRIVATE native)
if(NOT MSVC)
  # No fused multiply-add, so that scores and ties are the same on every processor.
  target_compile_options(_core PRIVATE -Wall -Wextra -ffp-contract=off)
endif()
install(TARGETS _core LIBRARY DESTINATION rescore)

add_subdirectory(prosody)

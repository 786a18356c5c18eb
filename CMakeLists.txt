cmake_minimum_required(VERSION 3.25)
project(dampc VERSION 0.1.0 LANGUAGES C CXX)

option(DAMPC_BUILD_TESTS "Build the tests and benchmarks" ${PROJECT_IS_TOP_LEVEL})
option(DAMPC_WERROR "Treat compiler warnings as errors" OFF)

set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
if(PROJECT_IS_TOP_LEVEL AND NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "" FORCE)
endif()

include(cmake/targets.cmake)
find_package(fmt REQUIRED)

add_subdirectory(runtime)
add_subdirectory(compiler)
if(DAMPC_BUILD_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()

add_library(dampc_fuzz_targets OBJECT ../data/binding.cpp)
dampc_sources(dampc_fuzz_targets targets)
target_include_directories(dampc_fuzz_targets PRIVATE ${PROJECT_SOURCE_DIR}/tests ${PROJECT_SOURCE_DIR}/runtime/src)

target_link_libraries(dampc_fuzz_targets PUBLIC dampc_data dampc_runtime)

dampc_test(fuzz dampc_fuzz_targets)

# libFuzzer supplies `main` and calls the entry point that is among the targets.
if(CMAKE_BUILD_TYPE STREQUAL "Fuzz")
  add_executable(dampc_fuzz)
  target_link_libraries(dampc_fuzz PRIVATE dampc_fuzz_targets)
  target_link_options(dampc_fuzz PRIVATE -fsanitize=fuzzer)
endif()

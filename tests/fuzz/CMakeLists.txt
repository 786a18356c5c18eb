# The targets need no LLVM, so they take the few sources of the runtime that they reach.
add_library(dampc_fuzz_targets OBJECT ../data/binding.cpp ${PROJECT_SOURCE_DIR}/runtime/src/output/read_chain.cpp)
foreach(name model plan sampling/random record/archive record/checkpoint record/draw_log record/file
             record/frames record/hash record/journal record/record_folder)
  target_sources(dampc_fuzz_targets PRIVATE ${PROJECT_SOURCE_DIR}/runtime/src/${name}.cpp)
endforeach()
dampc_sources(dampc_fuzz_targets targets)
target_include_directories(dampc_fuzz_targets PRIVATE ${PROJECT_SOURCE_DIR}/tests ${PROJECT_SOURCE_DIR}/runtime/src)
target_include_directories(dampc_fuzz_targets SYSTEM PRIVATE ${DAMPC_RANDOM123_INCLUDE} ${DAMPC_XXHASH_INCLUDE})
target_link_libraries(dampc_fuzz_targets PUBLIC dampc_data)

dampc_test(fuzz dampc_fuzz_targets)

# libFuzzer supplies `main` and calls the entry point that is among the targets.
if(CMAKE_BUILD_TYPE STREQUAL "Fuzz")
  add_executable(dampc_fuzz)
  target_link_libraries(dampc_fuzz PRIVATE dampc_fuzz_targets)
  target_link_options(dampc_fuzz PRIVATE -fsanitize=fuzzer)
endif()

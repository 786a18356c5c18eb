dampc_test(runtime dampc::runtime)
target_include_directories(runtime_tests PRIVATE ${PROJECT_SOURCE_DIR}/runtime/src)
target_compile_options(runtime_tests PRIVATE -fopenmp-simd)
# It replaces `operator new`, which the other tests should not inline.
set_source_files_properties(executor.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)

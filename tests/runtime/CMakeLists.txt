dampc_test(runtime dampc::runtime)
target_include_directories(runtime_tests PRIVATE ${PROJECT_SOURCE_DIR}/runtime/src)
target_compile_options(runtime_tests PRIVATE -fopenmp-simd)

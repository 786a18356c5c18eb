dampc_test(solvers dampc::job)
target_include_directories(solvers_tests PRIVATE ${PROJECT_SOURCE_DIR}/runtime/src)
target_compile_options(solvers_tests PRIVATE -fopenmp-simd)

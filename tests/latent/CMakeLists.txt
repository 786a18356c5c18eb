dampc_test(latent dampc::job)
target_include_directories(latent_tests PRIVATE ${PROJECT_SOURCE_DIR}/runtime/src)
target_compile_options(latent_tests PRIVATE -fopenmp-simd)

dampc_test(diagnostics dampc_runtime)
target_include_directories(diagnostics_tests PRIVATE ${PROJECT_SOURCE_DIR}/runtime/src)

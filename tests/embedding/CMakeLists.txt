dampc_test(embedding dampc::job)
add_dependencies(embedding_tests dampc test_solvers)
set_source_files_properties(job_test.cpp PROPERTIES COMPILE_DEFINITIONS
                            "DAMPC_PROGRAM=\"$<TARGET_FILE:dampc>\";TEST_SOLVERS=\"$<TARGET_FILE:test_solvers>\"")
set_source_files_properties(cpus_test.cpp endless_loops_test.cpp PROPERTIES INCLUDE_DIRECTORIES ${PROJECT_SOURCE_DIR}/runtime/src)

# OpenMP reads its environment as it loads.
add_test(NAME embedding_pinned COMMAND embedding_tests -tc=*pinned*)
set_tests_properties(embedding_pinned PROPERTIES ENVIRONMENT OMP_PROC_BIND=true)

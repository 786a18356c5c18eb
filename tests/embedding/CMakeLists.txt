dampc_test(embedding dampc::compiler)
set_source_files_properties(cpus_test.cpp PROPERTIES INCLUDE_DIRECTORIES ${PROJECT_SOURCE_DIR}/runtime/src)

# OpenMP reads its environment as it loads.
add_test(NAME embedding_pinned COMMAND embedding_tests -tc=*pinned*)
set_tests_properties(embedding_pinned PROPERTIES ENVIRONMENT OMP_PROC_BIND=true)

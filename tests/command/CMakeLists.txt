dampc_test(command dampc_runtime)
add_dependencies(command_tests dampc)
set_source_files_properties(sandbox.cpp PROPERTIES COMPILE_DEFINITIONS DAMPC_PROGRAM="$<TARGET_FILE:dampc>")

add_library(test_solvers MODULE)
dampc_sources(test_solvers solvers)
add_dependencies(command_tests test_solvers)
set_source_files_properties(foreign_test.cpp kill_test.cpp resume_test.cpp PROPERTIES
                            COMPILE_DEFINITIONS TEST_SOLVERS="$<TARGET_FILE:test_solvers>")
add_dependencies(command_tests groundwater)
set_source_files_properties(examples_test.cpp PROPERTIES COMPILE_DEFINITIONS GROUNDWATER_SOLVER="$<TARGET_FILE:groundwater>")
set_source_files_properties(ranks_test.cpp PROPERTIES COMPILE_DEFINITIONS
                            "TEST_SOLVERS=\"$<TARGET_FILE:test_solvers>\";MPI_LAUNCHER=\"${mpi_launcher}\"")

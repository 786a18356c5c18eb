dampc_test(command dampc_runtime)
add_dependencies(command_tests dampc)

add_library(test_solvers MODULE)
dampc_sources(test_solvers solvers)
add_dependencies(command_tests test_solvers)
add_dependencies(command_tests groundwater)
target_compile_definitions(command_tests PRIVATE DAMPC_PROGRAM="$<TARGET_FILE:dampc>" MPI_LAUNCHER="${mpi_launcher}"
                           TEST_SOLVERS="$<TARGET_FILE:test_solvers>" GROUNDWATER_SOLVER="$<TARGET_FILE:groundwater>")

find_package(simdjson REQUIRED)
dampc_test(command dampc_runtime simdjson::simdjson)
add_dependencies(command_tests dampc)
set_source_files_properties(sandbox.cpp PROPERTIES COMPILE_DEFINITIONS DAMPC_PROGRAM="$<TARGET_FILE:dampc>")

# dampc: the command.

find_package(CLI11 REQUIRED)
find_package(simdjson REQUIRED)
find_package(Threads REQUIRED)

add_executable(dampc)
dampc_sources(dampc dampc foreign)
set_target_properties(dampc PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
set_source_files_properties(dampc/main.cpp PROPERTIES COMPILE_DEFINITIONS DAMPC_VERSION="${PROJECT_VERSION}")
target_link_libraries(dampc PRIVATE dampc_compiler dampc_front_end dampc_runtime CLI11::CLI11
                      simdjson::simdjson Threads::Threads ${CMAKE_DL_LIBS})

# dampc_front_end: from the bytes of a model file to a checked syntax tree.

add_library(dampc_front_end STATIC)
dampc_sources(dampc_front_end syntax check)
target_include_directories(dampc_front_end PUBLIC ${PROJECT_SOURCE_DIR}/compiler
                           ${PROJECT_SOURCE_DIR}/compiler/include ${PROJECT_SOURCE_DIR}/runtime/include)

find_package(Boost REQUIRED)

# The plain evaluator and the tables of known values, which tests/jit uses too.
add_library(dampc_reference STATIC)
dampc_sources(dampc_reference reference)
target_include_directories(dampc_reference PUBLIC ${PROJECT_SOURCE_DIR}/tests ${PROJECT_SOURCE_DIR}/compiler
                           ${PROJECT_SOURCE_DIR}/compiler/include ${PROJECT_SOURCE_DIR}/runtime/include)
target_link_libraries(dampc_reference PUBLIC dampc_front_end PRIVATE dampc_compiler Boost::headers)

dampc_test(evaluator dampc_reference)

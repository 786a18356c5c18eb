# The writer of random programs, which tests/derivatives uses too.
add_library(dampc_random_programs STATIC)
dampc_sources(dampc_random_programs random)
target_link_libraries(dampc_random_programs PUBLIC dampc_reference)

dampc_test(jit dampc_compiler dampc_random_programs)

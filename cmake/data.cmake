# dampc_data: reads data and points from files, and checks them against a model's declarations.

add_library(dampc_data STATIC)
dampc_sources(dampc_data data)
target_link_libraries(dampc_data PUBLIC dampc_front_end PRIVATE dampc_runtime)

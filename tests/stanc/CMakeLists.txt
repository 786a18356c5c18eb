# Runs the type checker on a folder of Stan programs. It is built on demand.
add_executable(check_programs EXCLUDE_FROM_ALL)
dampc_sources(check_programs .)
target_link_libraries(check_programs PRIVATE dampc_front_end)

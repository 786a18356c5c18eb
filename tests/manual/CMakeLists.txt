find_package(fmt REQUIRED)
find_package(OpenMP REQUIRED COMPONENTS CXX)

# What follows `--` builds a host from the source file that is put after the compiler's name.
separate_arguments(host_flags UNIX_COMMAND "${CMAKE_CXX_FLAGS} ${OpenMP_CXX_FLAGS}")
add_test(NAME manual
         COMMAND python3 -B ${CMAKE_CURRENT_SOURCE_DIR}/try_manual.py $<TARGET_FILE:dampc> --
                 ${CMAKE_CXX_COMPILER} -std=c++20 ${host_flags} -I${PROJECT_SOURCE_DIR}/runtime/include
                 $<TARGET_FILE:dampc_runtime> $<TARGET_LINKER_FILE:fmt::fmt> ${DAMPC_LBFGS_LIBRARY})

find_package(Eigen3 3.4 REQUIRED NO_MODULE)

add_executable(dampc_bench)
dampc_sources(dampc_bench .)
# Each benchmark has its own `rounds` and `table`.
set_target_properties(dampc_bench PROPERTIES UNITY_BUILD OFF)
target_include_directories(dampc_bench PRIVATE ${PROJECT_SOURCE_DIR}/tests)
target_link_libraries(dampc_bench PRIVATE dampc_compiler Eigen3::Eigen ${CMAKE_DL_LIBS})
add_dependencies(dampc_bench dampc)
# The peers get the best that the compiler can do for this processor, as generated code does.
set_source_files_properties(peers.cpp eigen_logistic.cpp PROPERTIES COMPILE_OPTIONS "-O3;-march=native;-ffp-contract=fast;-Wno-maybe-uninitialized")
set_source_files_properties(whole_process.cpp PROPERTIES COMPILE_DEFINITIONS
  "DAMPC_COMMAND=\"$<TARGET_FILE:dampc>\";CXX_COMPILER=\"${CMAKE_CXX_COMPILER}\";EIGEN_FOLDER=\"${EIGEN3_INCLUDE_DIR}\";BENCH_FOLDER=\"${CMAKE_CURRENT_SOURCE_DIR}\"")
target_link_libraries(dampc_bench PRIVATE groundwater)
set_source_files_properties(groundwater.cpp PROPERTIES COMPILE_DEFINITIONS
  GROUNDWATER="${PROJECT_SOURCE_DIR}/models/groundwater")

add_library(sleeper MODULE)
dampc_sources(sleeper sleeper)
add_dependencies(dampc_bench sleeper)
set_source_files_properties(workers.cpp PROPERTIES COMPILE_DEFINITIONS
  "DAMPC_COMMAND=\"$<TARGET_FILE:dampc>\";SLEEPER=\"$<TARGET_FILE:sleeper>\";BENCH_FOLDER=\"${CMAKE_CURRENT_SOURCE_DIR}\";MPI_LAUNCHER=\"${mpi_launcher}\"")

find_package(doctest REQUIRED)

add_library(dampc_test_main OBJECT main.cpp)
dampc_sources(dampc_test_main)
target_link_libraries(dampc_test_main PUBLIC doctest::doctest)

# Makes the .cpp files of the current folder into the test program `<name>_tests`, linked to the given targets.
function(dampc_test name)
  add_executable(${name}_tests)
  dampc_sources(${name}_tests .)
  target_include_directories(${name}_tests PRIVATE ${PROJECT_SOURCE_DIR}/tests)
  target_link_libraries(${name}_tests PRIVATE dampc_test_main ${ARGN})
  add_test(NAME ${name} COMMAND ${name}_tests WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR})
endfunction()

# The solver of an example, which a test and a benchmark use.
add_library(groundwater SHARED)
dampc_sources(groundwater ../models/groundwater)
target_compile_options(groundwater PRIVATE -O3 -march=native)

# Starts the number of ranks that follows it, all on this machine. Empty without MPI.
set(mpi_launcher "")
if(TARGET dampc_mpi AND MPIEXEC_EXECUTABLE)
  string(JOIN " " mpi_launcher ${MPIEXEC_EXECUTABLE} --quiet --allow-run-as-root --oversubscribe --bind-to none
         --mca pml ob1 --mca btl self,vader --mca oob_tcp_if_include lo -np)
endif()

file(GLOB suites CONFIGURE_DEPENDS */CMakeLists.txt)
foreach(suite IN LISTS suites)
  get_filename_component(folder ${suite} DIRECTORY)
  add_subdirectory(${folder})
endforeach()

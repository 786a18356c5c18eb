# dampc: the command.

find_package(CLI11 REQUIRED)

add_executable(dampc)
dampc_sources(dampc cmdstan cli)
target_include_directories(dampc PRIVATE ${PROJECT_SOURCE_DIR}/runtime/src)
set_target_properties(dampc PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
target_link_libraries(dampc PRIVATE dampc_job CLI11::CLI11 nlohmann_json::nlohmann_json)

# MPI is in a module that only --mpi loads, so the command starts sooner and runs where there is none.
include(GNUInstallDirs)
file(RELATIVE_PATH module_folder ${CMAKE_INSTALL_FULL_BINDIR} ${CMAKE_INSTALL_FULL_LIBDIR}/dampc)
set_source_files_properties(cli/main.cpp PROPERTIES COMPILE_DEFINITIONS
                            "DAMPC_VERSION=\"${PROJECT_VERSION}\";DAMPC_MODULE_FOLDER=\"${module_folder}\"")
option(DAMPC_MPI "Build the module behind --mpi, if MPI is found" ON)
if(DAMPC_MPI)
  find_package(MPI COMPONENTS C)
endif()
if(DAMPC_MPI AND MPI_C_FOUND)
  add_library(dampc_mpi MODULE)
  dampc_sources(dampc_mpi ../runtime/src/exec/mpi/module)
  set_target_properties(dampc_mpi PROPERTIES PREFIX "" LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
  target_include_directories(dampc_mpi PRIVATE ${PROJECT_SOURCE_DIR}/runtime/src)
  target_compile_definitions(dampc_mpi PRIVATE OMPI_SKIP_MPICXX MPICH_SKIP_MPICXX)
  target_link_libraries(dampc_mpi PRIVATE MPI::MPI_C)
  add_dependencies(dampc dampc_mpi)
endif()

# dampc_python: the module dampc._core, in a package that can be imported from this folder of the build.

find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
execute_process(COMMAND ${Python_EXECUTABLE} -m nanobind --cmake_dir OUTPUT_VARIABLE nanobind_folder
                OUTPUT_STRIP_TRAILING_WHITESPACE)
find_package(nanobind 2 CONFIG REQUIRED HINTS ${nanobind_folder})
find_package(fmt REQUIRED)
# Debian's static runtime of ANTLR is not position-independent. Coming first, the shared one takes its place.
find_library(DAMPC_ANTLR_SHARED_LIBRARY antlr4-runtime DOC "ANTLR4's C++ runtime, for Python's module" REQUIRED)

set(package ${CMAKE_CURRENT_BINARY_DIR}/dampc)
nanobind_add_module(dampc_python NB_SUPPRESS_WARNINGS)
dampc_sources(dampc_python core)
# nanobind then reaches one file alone.
set_target_properties(dampc_python PROPERTIES UNITY_BUILD OFF)
# The options have the command's names and checks, because they are the command's.
target_sources(dampc_python PRIVATE ${PROJECT_SOURCE_DIR}/compiler/cli/options.cpp)
target_include_directories(dampc_python PRIVATE ${PROJECT_SOURCE_DIR}/runtime/src)
target_compile_definitions(dampc_python PRIVATE "DAMPC_VERSION=\"${PROJECT_VERSION}\"")
target_link_libraries(dampc_python PRIVATE ${DAMPC_ANTLR_SHARED_LIBRARY} dampc_job)
# Our LLVM must not meet another in the same process, such as Numba's.
target_link_options(dampc_python PRIVATE -Wl,--exclude-libs,ALL)
set_target_properties(dampc_python PROPERTIES OUTPUT_NAME _core LIBRARY_OUTPUT_DIRECTORY ${package})

# A run's record knows a build by its ID. The module has the command's code, and with the command's ID each resumes
# the other's runs exactly.
set(id_option ${CMAKE_CURRENT_BINARY_DIR}/build_id.txt)
add_custom_command(
  OUTPUT ${id_option}
  COMMAND ${CMAKE_COMMAND} -DREADELF=${CMAKE_READELF} -DPROGRAM=$<TARGET_FILE:dampc> -DOUTPUT=${id_option}
          -P ${PROJECT_SOURCE_DIR}/cmake/copy_build_id.cmake
  DEPENDS dampc ${PROJECT_SOURCE_DIR}/cmake/copy_build_id.cmake
  COMMENT "Reading the command's build ID")
add_custom_target(dampc_build_id DEPENDS ${id_option})
add_dependencies(dampc_python dampc_build_id)
target_link_options(dampc_python PRIVATE -Wl,@${id_option})
set_target_properties(dampc_python PROPERTIES LINK_DEPENDS ${id_option})

if(SKBUILD)
  install(TARGETS dampc_python LIBRARY DESTINATION dampc)
  install(TARGETS dampc RUNTIME DESTINATION dampc/bin)
  install(PROGRAMS scripts/dampc DESTINATION ${SKBUILD_SCRIPTS_DIR})
else()
  file(MAKE_DIRECTORY ${package}/bin)
  file(CREATE_LINK ${PROJECT_BINARY_DIR}/dampc ${package}/bin/dampc SYMBOLIC)
  file(GLOB names RELATIVE ${CMAKE_CURRENT_SOURCE_DIR}/dampc CONFIGURE_DEPENDS dampc/*.py)
  foreach(name IN LISTS names)
    file(CREATE_LINK ${CMAKE_CURRENT_SOURCE_DIR}/dampc/${name} ${package}/${name} SYMBOLIC)
  endforeach()
endif()

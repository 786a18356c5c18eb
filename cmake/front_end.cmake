# dampc_front_end: from the bytes of a model file to a checked syntax tree.

# To use another ANTLR, set these three on the command line.
find_program(DAMPC_ANTLR antlr4 DOC "The ANTLR4 generator" REQUIRED)
find_path(DAMPC_ANTLR_INCLUDE_DIR antlr4-runtime.h PATH_SUFFIXES antlr4-runtime
          DOC "The headers of ANTLR4's C++ runtime" REQUIRED)
# The static runtime comes first because it starts sooner.
find_library(DAMPC_ANTLR_LIBRARY NAMES libantlr4-runtime.a antlr4-runtime DOC "ANTLR4's C++ runtime" REQUIRED)
option(DAMPC_CHECK_ANTLR "Refuse an ANTLR generator and runtime that are known not to fit" ON)

# The generated code changed in 4.10, which is also when the runtime gained Version.h. Older generators fit
# any older runtime, and newer ones need a runtime of their own version.
if(DAMPC_CHECK_ANTLR)
  execute_process(COMMAND ${DAMPC_ANTLR} OUTPUT_VARIABLE banner ERROR_VARIABLE banner)
  if(NOT banner MATCHES "Version ([0-9]+\\.[0-9]+)")
    message(FATAL_ERROR "${DAMPC_ANTLR} did not run as the ANTLR4 generator, which needs Java:\n${banner}")
  endif()
  set(generator_version ${CMAKE_MATCH_1})
  set(runtime_version "older than 4.10")
  if(EXISTS ${DAMPC_ANTLR_INCLUDE_DIR}/Version.h)
    file(READ ${DAMPC_ANTLR_INCLUDE_DIR}/Version.h header)
    string(REGEX MATCH "ANTLRCPP_VERSION_MINOR ([0-9]+)" found "${header}")
    set(runtime_version 4.${CMAKE_MATCH_1})
  endif()
  if(NOT generator_version STREQUAL runtime_version
     AND (generator_version VERSION_GREATER_EQUAL 4.10 OR runtime_version MATCHES "^4"))
    message(FATAL_ERROR "The ANTLR generator is ${generator_version} but its C++ runtime is ${runtime_version}. "
                        "Set DAMPC_ANTLR, DAMPC_ANTLR_INCLUDE_DIR and DAMPC_ANTLR_LIBRARY to a matching pair, "
                        "or DAMPC_CHECK_ANTLR=OFF to try anyway.")
  endif()
endif()

# This too starts sooner if it is static.
find_path(DAMPC_UTF8PROC_INCLUDE_DIR utf8proc.h DOC "The header of utf8proc" REQUIRED)
find_library(DAMPC_UTF8PROC_LIBRARY NAMES libutf8proc.a utf8proc DOC "The Unicode library utf8proc" REQUIRED)

set(generated ${PROJECT_BINARY_DIR}/generated)
file(MAKE_DIRECTORY ${generated})

# A relative path to the grammar keeps the checkout's location out of the generated files.
set(parser_sources ${generated}/DamLexer.cpp ${generated}/DamParser.cpp)
add_custom_command(
  OUTPUT ${parser_sources} ${generated}/DamLexer.h ${generated}/DamParser.h
  COMMAND ${DAMPC_ANTLR} -Dlanguage=Cpp -Werror -no-listener -package dampc_grammar -o ${generated} Dam.g4
  WORKING_DIRECTORY ${PROJECT_SOURCE_DIR}/grammar
  DEPENDS ${PROJECT_SOURCE_DIR}/grammar/Dam.g4
  COMMENT "Generating the parser")
set_source_files_properties(${parser_sources} PROPERTIES COMPILE_OPTIONS "-w;-fno-char8_t")

file(GLOB library_sources CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/compiler/library/*.dam)
add_custom_command(
  OUTPUT ${generated}/library_files.cpp
  COMMAND ${CMAKE_COMMAND} -DLIBRARY=${PROJECT_SOURCE_DIR}/compiler/library
          -DOUTPUT=${generated}/library_files.cpp -P ${CMAKE_CURRENT_LIST_DIR}/embed_library.cmake
  DEPENDS ${library_sources} ${CMAKE_CURRENT_LIST_DIR}/embed_library.cmake
  COMMENT "Embedding the .dam library")

add_library(dampc_front_end STATIC ${parser_sources} ${generated}/library_files.cpp)
dampc_sources(dampc_front_end syntax check)
foreach(folder compiler compiler/include runtime/include)
  target_include_directories(dampc_front_end PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/${folder}>)
endforeach()
target_include_directories(dampc_front_end SYSTEM PRIVATE ${DAMPC_ANTLR_INCLUDE_DIR} ${DAMPC_UTF8PROC_INCLUDE_DIR}
                           ${generated})
target_link_libraries(dampc_front_end PRIVATE ${DAMPC_ANTLR_LIBRARY} ${DAMPC_UTF8PROC_LIBRARY})

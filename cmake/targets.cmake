# Settings that every target of ours shares.

if(PROJECT_IS_TOP_LEVEL)
  find_program(DAMPC_CCACHE ccache)
  if(DAMPC_CCACHE)
    # With a base directory, checkouts in different places share one cache.
    set(CMAKE_CXX_COMPILER_LAUNCHER ${CMAKE_COMMAND} -E env CCACHE_BASEDIR=${PROJECT_SOURCE_DIR} ${DAMPC_CCACHE})
  endif()
  set(CMAKE_CXX_FLAGS_RELEASE "-O2")
  # gold links LLVM's static libraries several times sooner than the default linker does.
  include(CheckLinkerFlag)
  check_linker_flag(CXX "-fuse-ld=gold;-Wl,--gc-sections" DAMPC_HAS_GOLD)
  if(DAMPC_HAS_GOLD)
    add_link_options(-fuse-ld=gold -Wl,--gc-sections)
  endif()
endif()

# Adds the .cpp files of the given folders to `target`, with our warnings. Contraction is off so that a
# result does not depend on where the compiler chose to fuse a multiply and an add.
#
# A folder is compiled as one unit, since most of a file's time goes on the headers that they all share. So the
# private names in a folder must differ.
function(dampc_sources target)
  foreach(folder IN LISTS ARGN)
    file(GLOB sources CONFIGURE_DEPENDS ${CMAKE_CURRENT_SOURCE_DIR}/${folder}/*.cpp)
    target_sources(${target} PRIVATE ${sources})
    string(MAKE_C_IDENTIFIER ${folder} group)
    set_source_files_properties(${sources} PROPERTIES UNITY_GROUP ${group})
  endforeach()
  target_compile_options(${target} PRIVATE -Wall -Wextra -Wshadow -Wno-missing-field-initializers
                         -ffp-contract=off $<$<BOOL:${DAMPC_WERROR}>:-Werror>)
  target_compile_options(${target} PRIVATE $<$<CXX_COMPILER_ID:GNU>:-Wno-subobject-linkage>)
  set_target_properties(${target} PROPERTIES UNITY_BUILD ON UNITY_BUILD_MODE GROUP)
  target_link_libraries(${target} PRIVATE fmt::fmt)
endfunction()

# Lets a shared library, such as Python's module, link these static ones. Nothing overrides their functions,
# so they are inlined as they would be in a program.
function(dampc_position_independent)
  foreach(target IN LISTS ARGN)
    if(TARGET ${target})
      set_target_properties(${target} PROPERTIES POSITION_INDEPENDENT_CODE ON)
      target_compile_options(${target} PRIVATE -fno-semantic-interposition)
    endif()
  endforeach()
endfunction()

# What `cmake --install` and CPack deliver: the command, the libraries as the CMake package dampc, and the manual.

include(CMakePackageConfigHelpers)
include(GNUInstallDirs)
set(package_folder ${CMAKE_INSTALL_LIBDIR}/cmake/dampc)

# Installs `headers` and the libraries dampc_NAME, which a host loads as dampc::NAME by asking for `component`.
function(dampc_install_component component headers)
  foreach(name IN LISTS ARGN)
    set_target_properties(dampc_${name} PROPERTIES EXPORT_NAME ${name})
    install(TARGETS dampc_${name} EXPORT dampc-${component} INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
  endforeach()
  install(EXPORT dampc-${component} NAMESPACE dampc:: DESTINATION ${package_folder})
  install(DIRECTORY ${headers}/dampc TYPE INCLUDE)
endfunction()

dampc_install_component(runtime runtime/include runtime)
if(DAMPC_BUILD_COMPILER)
  dampc_install_component(compiler compiler/include compiler data front_end job)
endif()
if(DAMPC_BUILD_COMMAND)
  # Libraries from outside the system's folders are then still found.
  set_target_properties(dampc PROPERTIES INSTALL_RPATH_USE_LINK_PATH ON)
  install(TARGETS dampc)
  if(TARGET dampc_mpi)
    set_target_properties(dampc_mpi PROPERTIES INSTALL_RPATH_USE_LINK_PATH ON)
    install(TARGETS dampc_mpi LIBRARY DESTINATION ${CMAKE_INSTALL_LIBDIR}/dampc)
  endif()
  install(FILES README.md CHANGELOG.md TYPE DOC)
  install(DIRECTORY docs models TYPE DOC PATTERN __pycache__ EXCLUDE)
endif()

configure_file(cmake/dampc-config.cmake.in package/dampc-config.cmake @ONLY)
write_basic_package_version_file(${PROJECT_BINARY_DIR}/package/dampc-config-version.cmake
                                 COMPATIBILITY SameMinorVersion)
install(DIRECTORY ${PROJECT_BINARY_DIR}/package/ DESTINATION ${package_folder})

if(PROJECT_IS_TOP_LEVEL)
  set(CPACK_GENERATOR DEB)
  set(CPACK_STRIP_FILES ON)
  set(CPACK_PACKAGE_CONTACT "The dampc project")
  set(CPACK_PACKAGE_DESCRIPTION_SUMMARY "Compiles Stan models and samples their posteriors, in few calls of a costly solver")
  set(CPACK_PACKAGE_DESCRIPTION "The command dampc, and static libraries and headers for C++ programs.")
  set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
  set(CPACK_DEBIAN_PACKAGE_SECTION science)
  set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
  # --umbridge loads this on demand, so nothing else would find it.
  set(CPACK_DEBIAN_PACKAGE_DEPENDS libcurl4)
  if(TARGET dampc_mpi)
    set(CPACK_DEBIAN_PACKAGE_RECOMMENDS openmpi-bin)
  endif()
  # Only a host that links the libraries needs these.
  set(CPACK_DEBIAN_PACKAGE_SUGGESTS
      "libfmt-dev, llvm-19-dev, libzstd-dev, zlib1g-dev, libantlr4-runtime-dev, libsundials-dev, libutf8proc-dev, liblbfgs-dev")
  include(CPack)
endif()

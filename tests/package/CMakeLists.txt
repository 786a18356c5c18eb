# The example hosts are built here too, with our warnings and for the linter.
foreach(host by_hand compiled job)
  add_executable(host_${host} ${PROJECT_SOURCE_DIR}/models/host/${host}.cpp)
  dampc_sources(host_${host})
endforeach()
target_link_libraries(host_by_hand PRIVATE dampc::runtime)
target_link_libraries(host_compiled PRIVATE dampc::compiler)
target_link_libraries(host_job PRIVATE dampc::job)

if(DAMPC_INSTALL)
  add_test(NAME package COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/check ${PROJECT_BINARY_DIR} install)
  # A host must be compiled as the libraries were, which matters under sanitizers.
  set_tests_properties(package PROPERTIES ENVIRONMENT "CXX=${CMAKE_CXX_COMPILER};CXXFLAGS=${CMAKE_CXX_FLAGS}")
endif()

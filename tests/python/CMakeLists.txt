if(DAMPC_BUILD_PYTHON)
  add_test(NAME python COMMAND ${Python_EXECUTABLE} -B -m unittest discover -s ${CMAKE_CURRENT_SOURCE_DIR})
  set_tests_properties(python PROPERTIES TIMEOUT 600
                       ENVIRONMENT "PYTHONPATH=${PROJECT_BINARY_DIR}/python:${PROJECT_SOURCE_DIR}/tests/manual")

  add_executable(many_fits EXCLUDE_FROM_ALL)
  dampc_sources(many_fits .)
  target_link_libraries(many_fits PRIVATE dampc_job)
  add_custom_target(python_overheads USES_TERMINAL DEPENDS dampc_python many_fits
                    COMMAND ${CMAKE_COMMAND} -E env PYTHONPATH=${PROJECT_BINARY_DIR}/python ${Python_EXECUTABLE} -B
                            ${CMAKE_CURRENT_SOURCE_DIR}/overheads.py $<TARGET_FILE:many_fits>)
endif()

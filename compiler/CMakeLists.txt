# Each part of the compiler lists its own needs, so that ANTLR and LLVM reach few files.
foreach(part front_end data back_end job)
  include(${PROJECT_SOURCE_DIR}/cmake/${part}.cmake)
endforeach()
if(DAMPC_BUILD_COMMAND)
  include(${PROJECT_SOURCE_DIR}/cmake/command.cmake)
endif()

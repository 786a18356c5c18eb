# Each part of the compiler lists its own needs, so that ANTLR and LLVM reach few files.
foreach(part front_end data back_end command)
  include(${PROJECT_SOURCE_DIR}/cmake/${part}.cmake OPTIONAL)
endforeach()

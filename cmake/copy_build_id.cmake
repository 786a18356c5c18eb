# A script: writes into OUTPUT the linker's option that gives another binary the build ID of PROGRAM.

execute_process(COMMAND ${CMAKE_COMMAND} -E env LC_ALL=C ${READELF} --notes ${PROGRAM} OUTPUT_VARIABLE notes)
if(notes MATCHES "Build ID: ([0-9a-f]+)")
  file(WRITE ${OUTPUT} "--build-id=0x${CMAKE_MATCH_1}\n")
else()
  file(WRITE ${OUTPUT} "--build-id\n")
endif()

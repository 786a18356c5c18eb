add_test(NAME trust
         COMMAND python3 -B ${CMAKE_CURRENT_SOURCE_DIR}/run.py $<TARGET_FILE:dampc> ${CMAKE_CURRENT_SOURCE_DIR})

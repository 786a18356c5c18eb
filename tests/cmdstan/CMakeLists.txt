add_test(NAME cmdstan COMMAND python3 -B ${CMAKE_CURRENT_SOURCE_DIR}/protocol.py $<TARGET_FILE:dampc>)

# `./dev test` installs cmdstanpy and names its Python. Without that the test is reported as skipped.
add_test(NAME cmdstanpy COMMAND sh -c [[test -n "$DAMPC_CMDSTANPY" || exit 77; exec "$DAMPC_CMDSTANPY" -B "$@"]] sh
                                ${CMAKE_CURRENT_SOURCE_DIR}/with_cmdstanpy.py $<TARGET_FILE:dampc> Short)
set_tests_properties(cmdstanpy PROPERTIES SKIP_RETURN_CODE 77)

dampc_test(jit dampc_compiler dampc_reference)

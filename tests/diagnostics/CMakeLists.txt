dampc_test(diagnostics dampc_runtime)

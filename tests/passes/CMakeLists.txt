dampc_test(passes dampc_compiler)

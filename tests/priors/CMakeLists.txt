dampc_test(priors dampc_compiler)

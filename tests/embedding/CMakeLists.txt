dampc_test(embedding dampc::compiler)

dampc_test(embedding dampc::runtime)

dampc_test(data dampc_data)

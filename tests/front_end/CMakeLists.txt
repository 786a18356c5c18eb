dampc_test(front_end dampc_front_end)

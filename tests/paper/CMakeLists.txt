# The paper's models with their data, which the tests share with the program that reruns its experiments.
add_library(paper_examples STATIC)
dampc_sources(paper_examples examples)
target_include_directories(paper_examples PUBLIC examples)
target_compile_definitions(paper_examples PRIVATE DAMPC_PAPER_MODELS="${PROJECT_SOURCE_DIR}/models/paper"
                           DAMPC_PAPER_DATA="${PROJECT_BINARY_DIR}/paper")
target_link_libraries(paper_examples PUBLIC dampc_compiler dampc_front_end dampc_runtime)

add_executable(dampc_paper)
dampc_sources(dampc_paper experiments)
target_link_libraries(dampc_paper PRIVATE paper_examples)

dampc_test(paper paper_examples)
add_test(NAME paper_experiment COMMAND dampc_paper normal)
set_tests_properties(paper_experiment PROPERTIES PASS_REGULAR_EXPRESSION "\\| 0\\.12 \\| 0\\.125 \\| 0\\.12[0-9] \\|")

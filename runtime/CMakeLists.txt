find_package(Eigen3 3.4 REQUIRED NO_MODULE)
find_package(OpenMP REQUIRED COMPONENTS CXX)

add_library(dampc_runtime STATIC)
add_library(dampc::runtime ALIAS dampc_runtime)
dampc_sources(dampc_runtime src)
target_include_directories(dampc_runtime PUBLIC include PRIVATE src)
target_compile_definitions(dampc_runtime PRIVATE EIGEN_DONT_PARALLELIZE)
target_link_libraries(dampc_runtime PRIVATE Eigen3::Eigen OpenMP::OpenMP_CXX)

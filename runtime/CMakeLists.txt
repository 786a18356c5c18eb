find_package(Eigen3 3.4 REQUIRED NO_MODULE)
find_package(OpenMP REQUIRED COMPONENTS CXX)
find_package(nlohmann_json 3.11 REQUIRED)
find_path(DAMPC_RANDOM123_INCLUDE Random123/philox.h REQUIRED)
find_path(DAMPC_XXHASH_INCLUDE xxhash.h REQUIRED)
find_package(dragonbox 1.1 REQUIRED)
find_path(DAMPC_LBFGS_INCLUDE lbfgs.h REQUIRED)
find_library(DAMPC_LBFGS_LIBRARY NAMES liblbfgs.a lbfgs REQUIRED)

add_library(dampc_runtime STATIC)
add_library(dampc::runtime ALIAS dampc_runtime)
file(GLOB_RECURSE folders LIST_DIRECTORIES true RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} CONFIGURE_DEPENDS src/*)
list(FILTER folders EXCLUDE REGEX "[.]|mpi/module")
dampc_sources(dampc_runtime src ${folders})
# Each folder of kernels/ registers its kernels by a function with its name, so that adding one changes no file.
list(FILTER folders INCLUDE REGEX "^src/kernels/[^/]+$")
list(TRANSFORM folders REPLACE "^src/kernels/(.+)" "DAMPC_KERNELS(\\1_kernels)\n")
string(JOIN "" lines ${folders})
file(CONFIGURE OUTPUT generated/kernel_folders.inc CONTENT "${lines}")
set_source_files_properties(src/methods/registry.cpp PROPERTIES INCLUDE_DIRECTORIES ${CMAKE_CURRENT_BINARY_DIR}/generated)
target_include_directories(dampc_runtime PUBLIC $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/include> PRIVATE src)
target_compile_features(dampc_runtime INTERFACE cxx_std_20)
target_include_directories(dampc_runtime SYSTEM PRIVATE ${DAMPC_RANDOM123_INCLUDE} ${DAMPC_XXHASH_INCLUDE}
                           ${DAMPC_LBFGS_INCLUDE})
target_compile_definitions(dampc_runtime PRIVATE EIGEN_DONT_PARALLELIZE)
target_link_libraries(dampc_runtime PRIVATE OpenMP::OpenMP_CXX ${CMAKE_DL_LIBS} ${DAMPC_LBFGS_LIBRARY}
                      $<BUILD_INTERFACE:dragonbox::dragonbox>
                      $<BUILD_INTERFACE:Eigen3::Eigen> $<BUILD_INTERFACE:nlohmann_json::nlohmann_json>)

set(report ${CMAKE_CURRENT_SOURCE_DIR}/src/output/report)
add_custom_command(
  OUTPUT report_assets.cpp
  COMMAND ${CMAKE_COMMAND} -DREPORT=${report} -DOUTPUT=report_assets.cpp -P ${PROJECT_SOURCE_DIR}/cmake/embed_assets.cmake
  DEPENDS ${report}/page.css ${report}/page.js ${PROJECT_SOURCE_DIR}/cmake/embed_assets.cmake
  COMMENT "Embedding the report's style and script")
target_sources(dampc_runtime PRIVATE report_assets.cpp)
# These take long over Eigen or JSON and seldom change, so a change beside them should not compile them again.
set_source_files_properties(src/approx/correction.cpp src/core/archive.cpp src/core/covariance_factor.cpp
                            src/emulate/gaussian_process.cpp src/latent/ordering.cpp src/analysis/normal_approximation.cpp
                            src/kernels/nuts/estimate_metric.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)

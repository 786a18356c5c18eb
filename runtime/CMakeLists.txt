find_package(Eigen3 3.4 REQUIRED NO_MODULE)
find_package(OpenMP REQUIRED COMPONENTS CXX)
find_package(nlohmann_json 3.11 REQUIRED)
find_path(DAMPC_RANDOM123_INCLUDE Random123/philox.h REQUIRED)
find_path(DAMPC_XXHASH_INCLUDE xxhash.h REQUIRED)

add_library(dampc_runtime STATIC)
add_library(dampc::runtime ALIAS dampc_runtime)
dampc_sources(dampc_runtime src src/core src/sampling src/walk src/fit src/nuts src/ladder src/warmup src/builder
              src/record src/flow src/output)
target_include_directories(dampc_runtime PUBLIC $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/include> PRIVATE src)
target_compile_features(dampc_runtime INTERFACE cxx_std_20)
target_include_directories(dampc_runtime SYSTEM PRIVATE ${DAMPC_RANDOM123_INCLUDE} ${DAMPC_XXHASH_INCLUDE})
target_compile_definitions(dampc_runtime PRIVATE EIGEN_DONT_PARALLELIZE)
target_link_libraries(dampc_runtime PRIVATE OpenMP::OpenMP_CXX
                      $<BUILD_INTERFACE:Eigen3::Eigen> $<BUILD_INTERFACE:nlohmann_json::nlohmann_json>)

dampc_sources(dampc_runtime src/exec/process src/exec/mpi src/output/report)
target_link_libraries(dampc_runtime PRIVATE ${CMAKE_DL_LIBS})
set(report ${CMAKE_CURRENT_SOURCE_DIR}/src/output/report)
add_custom_command(
  OUTPUT report_assets.cpp
  COMMAND ${CMAKE_COMMAND} -DREPORT=${report} -DOUTPUT=report_assets.cpp -P ${PROJECT_SOURCE_DIR}/cmake/embed_assets.cmake
  DEPENDS ${report}/page.css ${report}/page.js ${PROJECT_SOURCE_DIR}/cmake/embed_assets.cmake
  COMMENT "Embedding the report's style and script")
target_sources(dampc_runtime PRIVATE report_assets.cpp)

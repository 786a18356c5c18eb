# dampc_compiler: from a checked syntax tree and its data to machine code.

find_package(LLVM 19.1 REQUIRED CONFIG)
find_package(Boost REQUIRED)
find_package(Eigen3 3.4 REQUIRED NO_MODULE)
find_package(SUNDIALS REQUIRED CONFIG)

add_library(dampc_compiler STATIC)
add_library(dampc::compiler ALIAS dampc_compiler)
dampc_sources(dampc_compiler ir lower passes autodiff prior structure codegen support support/ode
              support/implicit support/quadrature driver)
target_include_directories(dampc_compiler SYSTEM PRIVATE ${LLVM_INCLUDE_DIRS})
target_include_directories(dampc_compiler PRIVATE ${PROJECT_SOURCE_DIR}/runtime/src)
target_link_libraries(dampc_compiler PUBLIC dampc_data dampc_runtime PRIVATE $<BUILD_INTERFACE:Boost::headers>)
target_link_libraries(dampc_compiler PRIVATE $<BUILD_INTERFACE:Eigen3::Eigen>)
foreach(solver cvodes idas kinsol)
  if(TARGET SUNDIALS::${solver}_static)
    target_link_libraries(dampc_compiler PRIVATE SUNDIALS::${solver}_static)
  else()
    target_link_libraries(dampc_compiler PRIVATE SUNDIALS::${solver})
  endif()
endforeach()

# Dense algebra has a copy of Eigen to itself, which runs only where the processor has these instructions.
dampc_sources(dampc_compiler support/dense)
set_source_files_properties(support/dense/kernels.cpp support/sigma_points.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
set_source_files_properties(support/dense/kernels.cpp PROPERTIES COMPILE_DEFINITIONS Eigen=DampcDenseEigen)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64|amd64")
  set_source_files_properties(support/dense/kernels.cpp PROPERTIES COMPILE_OPTIONS "-mavx2;-mfma")
endif()

option(DAMPC_SHARED_LLVM "Link LLVM as a shared library, which links sooner and starts later" OFF)
if(DAMPC_SHARED_LLVM)
  target_link_libraries(dampc_compiler PRIVATE LLVM)
else()
  llvm_map_components_to_libnames(llvm_libraries orcjit passes nativecodegen)
  target_link_libraries(dampc_compiler PRIVATE ${llvm_libraries})
endif()

# dampc_compiler: from a checked syntax tree and its data to machine code.

find_package(LLVM 19.1 REQUIRED CONFIG)
find_package(Boost REQUIRED)
find_package(SUNDIALS REQUIRED CONFIG)

add_library(dampc_compiler STATIC)
add_library(dampc::compiler ALIAS dampc_compiler)
dampc_sources(dampc_compiler ir lower passes derive codegen support ode model)
target_include_directories(dampc_compiler SYSTEM PRIVATE ${LLVM_INCLUDE_DIRS})
target_link_libraries(dampc_compiler PUBLIC dampc_data dampc_runtime PRIVATE $<BUILD_INTERFACE:Boost::headers>)
if(TARGET SUNDIALS::cvodes_static)
  target_link_libraries(dampc_compiler PRIVATE SUNDIALS::cvodes_static)
else()
  target_link_libraries(dampc_compiler PRIVATE SUNDIALS::cvodes)
endif()

option(DAMPC_SHARED_LLVM "Link LLVM as a shared library, which links sooner and starts later" OFF)
if(DAMPC_SHARED_LLVM)
  target_link_libraries(dampc_compiler PRIVATE LLVM)
else()
  llvm_map_components_to_libnames(llvm_libraries orcjit passes nativecodegen)
  target_link_libraries(dampc_compiler PRIVATE ${llvm_libraries})
endif()

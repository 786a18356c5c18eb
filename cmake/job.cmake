# dampc_job: a run from start to end, for the command and for other hosts.

find_package(nlohmann_json 3.11 REQUIRED)

add_library(dampc_job STATIC)
add_library(dampc::job ALIAS dampc_job)
dampc_sources(dampc_job job)
target_include_directories(dampc_job PRIVATE ${PROJECT_SOURCE_DIR}/runtime/src)
target_link_libraries(dampc_job PUBLIC dampc_compiler PRIVATE $<BUILD_INTERFACE:nlohmann_json::nlohmann_json>)

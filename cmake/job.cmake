# dampc_job: a run from start to end, for the command and for other hosts.

find_package(nlohmann_json 3.11 REQUIRED)
# Only libcurl's headers are needed here. --umbridge loads the library, so that no other run waits for that.
find_path(DAMPC_CURL_INCLUDE curl/curl.h REQUIRED)

add_library(dampc_job STATIC)
add_library(dampc::job ALIAS dampc_job)
dampc_sources(dampc_job job)
target_include_directories(dampc_job PRIVATE ${PROJECT_SOURCE_DIR}/runtime/src)
target_include_directories(dampc_job SYSTEM PRIVATE ${DAMPC_CURL_INCLUDE})
# The runtime's inline functions have pragmas for SIMD.
target_compile_options(dampc_job PRIVATE -fopenmp-simd)
target_link_libraries(dampc_job PUBLIC dampc_compiler PRIVATE $<BUILD_INTERFACE:nlohmann_json::nlohmann_json>)
# These take long over JSON and libcurl's macros, and seldom change.
set_source_files_properties(job/http_client.cpp job/umbridge.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)

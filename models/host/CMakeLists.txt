# Three programs that embed dampc. This folder is a project by itself, so copy it anywhere. Then
#   cmake -B build -DCMAKE_BUILD_TYPE=Release                       uses an installed dampc, and
#   cmake -B build -DCMAKE_BUILD_TYPE=Release -DDAMPC_GIT=URL       fetches and builds one.
# With -DDAMPC_BUILD_COMPILER=OFF it builds only by_hand, and needs no LLVM.
cmake_minimum_required(VERSION 3.25)
project(host LANGUAGES CXX)

option(DAMPC_BUILD_COMPILER "Use dampc's compiler as well as its runtime" ON)
if(DAMPC_GIT)
  include(FetchContent)
  FetchContent_Declare(dampc GIT_REPOSITORY ${DAMPC_GIT} GIT_TAG origin/HEAD)
  FetchContent_MakeAvailable(dampc)
elseif(DAMPC_BUILD_COMPILER)
  find_package(dampc 0.1 REQUIRED COMPONENTS compiler)
else()
  find_package(dampc 0.1 REQUIRED COMPONENTS runtime)
endif()

add_executable(by_hand by_hand.cpp)
target_link_libraries(by_hand PRIVATE dampc::runtime)

if(DAMPC_BUILD_COMPILER)
  add_executable(compiled compiled.cpp)
  target_link_libraries(compiled PRIVATE dampc::compiler)
  add_executable(job job.cpp)
  target_link_libraries(job PRIVATE dampc::job)
endif()

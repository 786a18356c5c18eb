#include "cluster/wire.hpp"

#include <dlfcn.h>
#include <fmt/core.h>

#include <filesystem>

#include "dampc/error.hpp"

namespace dampc::cluster {

std::unique_ptr<Wire> open_wire() {
  const std::filesystem::path home = std::filesystem::read_symlink("/proc/self/exe").parent_path();
  // As built, and as installed.
  for (const std::filesystem::path& folder : {home, home / DAMPC_MODULE_FOLDER}) {
    const std::filesystem::path path = folder / "dampc_mpi.so";
    if (!exists(path)) continue;
    // Open MPI's own modules look for its symbols among the global ones.
    void* const module = ::dlopen(path.c_str(), RTLD_NOW | RTLD_GLOBAL);
    void* const opener = module != nullptr ? ::dlsym(module, "dampc_open_wire") : nullptr;
    if (opener == nullptr)
      throw Error(fmt::format("--mpi needs Open MPI, which cannot be loaded: {}", ::dlerror()));
    std::unique_ptr<Wire> wire(reinterpret_cast<WireOpener>(opener)());
    if (!wire) throw Error("--mpi needs an MPI that can be called from a second thread, and this one cannot");
    return wire;
  }
  throw Error("this dampc was built without MPI; install libopenmpi-dev and build it again");
}

}  // namespace dampc::cluster

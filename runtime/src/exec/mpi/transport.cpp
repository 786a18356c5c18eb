#include "exec/mpi/transport.hpp"

#include <dlfcn.h>
#include <fmt/core.h>

#include "dampc/error.hpp"

namespace dampc::mpi {

std::unique_ptr<Transport> open_transport(const std::vector<std::filesystem::path>& folders) {
  for (const std::filesystem::path& folder : folders) {
    const std::filesystem::path path = folder / "dampc_mpi.so";
    if (!exists(path)) continue;
    // Open MPI's own modules look for its symbols among the global ones.
    void* const module = ::dlopen(path.c_str(), RTLD_NOW | RTLD_GLOBAL);
    void* const opener = module != nullptr ? ::dlsym(module, "dampc_open_transport") : nullptr;
    if (opener == nullptr)
      throw Error(ErrorKind::Options,
                  fmt::format("--mpi needs Open MPI, which cannot be loaded: {}", ::dlerror()));
    std::unique_ptr<Transport> transport(reinterpret_cast<Transport* (*)()>(opener)());
    if (!transport)
      throw Error(ErrorKind::Options,
                  "--mpi needs an MPI that can be called from a second thread, and this one cannot");
    return transport;
  }
  throw Error(ErrorKind::Options,
              "this dampc was built without MPI; install libopenmpi-dev and build it again");
}

}  // namespace dampc::mpi

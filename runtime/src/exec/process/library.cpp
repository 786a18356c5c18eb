#include "exec/process/library.hpp"

#include <dlfcn.h>
#include <fmt/core.h>
#include <link.h>

#include <algorithm>
#include <bit>
#include <filesystem>

#include "dampc/error.hpp"

namespace dampc::process {
namespace {

/// No arithmetic makes this quiet NaN.
constexpr std::uint64_t unwritten = 0x7ff8'dead'5eed'0001;

link_map* map_of(void* handle) {
  link_map* map = nullptr;
  ::dlinfo(handle, RTLD_DI_LINKMAP, static_cast<void*>(&map));
  return map;
}

}  // namespace

Library::Library(const std::string& name, const std::filesystem::path& directory) {
  std::error_code ignored;
  std::filesystem::path file = directory / name;
  if (name.find('/') == std::string::npos) file = exists(file, ignored) ? "." / file : file.filename();
  handle_ = ::dlopen(file.c_str(), RTLD_NOW | RTLD_LOCAL);
  if (handle_ == nullptr) {
    const std::string cause = ::dlerror();
    const bool is_other_file = cause.ends_with("invalid ELF header") || cause.ends_with("file too short");
    throw Error(
        ErrorKind::Options,
        fmt::format("cannot load the library {}: {}{}", name, cause,
                    is_other_file ? "; build one with `cc -shared -fPIC`, or run a script with --exec" : ""));
  }
  path_ = std::filesystem::absolute(map_of(handle_)->l_name).string();
}

void* Library::address_of(const std::string& name) const {
  void* const address = ::dlsym(handle_, name.c_str());
  Dl_info info{};
  void* owner = nullptr;
  void* entry = nullptr;
  if (address == nullptr || ::dladdr1(address, &info, &owner, RTLD_DL_LINKMAP) == 0) return nullptr;
  ::dladdr1(address, &info, &entry, RTLD_DL_SYMENT);
  const bool is_variable =
      entry != nullptr && ELF64_ST_TYPE(static_cast<ElfW(Sym)*>(entry)->st_info) == STT_OBJECT;
  return owner == map_of(handle_) && !is_variable ? address : nullptr;
}

Answer call(Symbol symbol, std::span<const double> in, std::span<double> out) {
  std::ranges::fill(out, std::bit_cast<double>(unwritten));
  const int status = symbol(in.data(), std::ssize(in), out.data(), std::ssize(out));
  const auto is_written = [](double value) { return std::bit_cast<std::uint64_t>(value) != unwritten; };
  return {status, static_cast<std::size_t>(std::ranges::count_if(out, is_written))};
}

Answer call(AdjointSymbol symbol, std::span<const double> in, std::span<double> gradient) {
  std::ranges::fill(gradient, 0);
  const std::span<const double> weights = in.subspan(gradient.size());
  return {symbol(in.data(), std::ssize(gradient), weights.data(), std::ssize(weights), gradient.data()),
          gradient.size()};
}

}  // namespace dampc::process

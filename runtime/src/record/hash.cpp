#include "record/hash.hpp"

#include <fmt/core.h>
#include <link.h>
#include <sys/auxv.h>

#include <algorithm>

#if __has_include(<gnu/libc-version.h>)
#include <gnu/libc-version.h>
#endif
#if defined(__x86_64__) && __has_include(<sys/platform/x86.h>)
#ifdef __clang__
// The header uses C's name for the type, which only g++ supplies.
#define _Bool bool
#endif
#include <sys/platform/x86.h>
#endif

#define XXH_INLINE_ALL
#include <xxhash.h>

#include "dampc/record.hpp"
#include "record/file.hpp"

namespace dampc {
namespace record {
namespace {

/// Returns the build ID among a segment's notes, or nothing.
std::string_view build_id_in(std::string_view notes) {
  const auto padded = [](std::size_t bytes) { return (bytes + 3) / 4 * 4; };
  while (notes.size() >= sizeof(ElfW(Nhdr))) {
    const auto& note = *reinterpret_cast<const ElfW(Nhdr)*>(notes.data());
    const std::size_t start = sizeof(note) + padded(note.n_namesz);
    if (note.n_type == NT_GNU_BUILD_ID) return notes.substr(start, note.n_descsz);
    notes.remove_prefix(std::min(notes.size(), start + padded(note.n_descsz)));
  }
  return {};
}

/// Returns the linker's hash of the binary that holds this code. Python's module has that of its command.
std::string_view build_id() {
  std::string_view found;
  const auto visit = [](dl_phdr_info* object, std::size_t, void* result) {
    const std::span headers(object->dlpi_phdr, object->dlpi_phnum);
    const auto here = reinterpret_cast<std::uintptr_t>(&platform_id) - object->dlpi_addr;
    bool is_ours = false;
    for (const auto& header : headers)
      is_ours |= header.p_type == PT_LOAD && here - header.p_vaddr < header.p_memsz;
    for (const auto& header : headers) {
      // The notes that are aligned further describe only the kind of CPU.
      if (!is_ours || header.p_type != PT_NOTE || header.p_align != 4) continue;
      // NOLINTNEXTLINE(performance-no-int-to-ptr)
      const auto* const start = reinterpret_cast<const char*>(object->dlpi_addr + header.p_vaddr);
      auto& id = *static_cast<std::string_view*>(result);
      if (id.empty()) id = build_id_in({start, header.p_memsz});
    }
    return is_ours ? 1 : 0;
  };
  ::dl_iterate_phdr(visit, &found);
  return found;
}

/// Hashes the features that the C library found, since asking the CPU is slow in a virtual machine.
std::uint64_t cpu_features() {
#ifdef CPU_FEATURE_ACTIVE
  return hash_words({CPU_FEATURE_ACTIVE(AVX), CPU_FEATURE_ACTIVE(AVX2), CPU_FEATURE_ACTIVE(FMA),
                     CPU_FEATURE_ACTIVE(AVX512F), CPU_FEATURE_ACTIVE(AVX512DQ)});
#else
  return ::getauxval(AT_HWCAP);
#endif
}

std::string digits_of(XXH128_hash_t hash) { return fmt::format("{:016x}{:016x}", hash.high64, hash.low64); }

}  // namespace

std::uint64_t hash(std::string_view bytes, std::uint64_t seed) {
  return XXH3_64bits_withSeed(bytes.data(), bytes.size(), seed);
}

std::uint64_t platform_id() {
  std::uint64_t id = hash(build_id(), cpu_features());
#ifdef __GLIBC__
  id = hash(::gnu_get_libc_version(), id);
#endif
  return id;
}

}  // namespace record

std::string digest(std::string_view bytes) {
  return record::digits_of(XXH3_128bits(bytes.data(), bytes.size()));
}

std::string file_digest(const std::filesystem::path& path) {
  constexpr std::uint64_t block = 1 << 16;
  const record::File file(path, record::File::Mode::Read);
  XXH3_state_t state{};
  XXH3_128bits_reset(&state);
  std::string bytes;
  for (std::uint64_t offset = 0, size = file.size(); offset < size; offset += block) {
    file.read(offset, std::min(block, size - offset), bytes);
    XXH3_128bits_update(&state, bytes.data(), bytes.size());
  }
  return record::digits_of(XXH3_128bits_digest(&state));
}

}  // namespace dampc

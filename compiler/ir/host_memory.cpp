#include "ir/host_memory.hpp"

#include <fmt/core.h>
#include <sys/mman.h>

#include <algorithm>
#include <cstring>
#include <new>

#include "dampc/error.hpp"

namespace dampc::ir {
namespace {

constexpr std::size_t huge_page = std::size_t{2} << 20;
constexpr std::align_val_t cache_line{64};

/// Large blocks come straight from the system, in huge pages if it has them: these fault in sooner, are
/// faster to stream through, and go back to the system when freed.
std::shared_ptr<void> allocate_zeroed(std::size_t bytes) {
  if (bytes < huge_page) {
    void* memory = std::memset(::operator new(bytes, cache_line), 0, bytes);
    return {memory, [](void* block) { ::operator delete(block, cache_line); }};
  }
  void* memory = mmap(nullptr, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (memory == MAP_FAILED) return nullptr;
#ifdef MADV_HUGEPAGE
  madvise(memory, bytes, MADV_HUGEPAGE);
#endif
  return {memory, [bytes](void* block) { munmap(block, bytes); }};
}

}  // namespace

void move_to_host(Buffer& buffer) {
  constexpr std::int64_t largest = std::int64_t{1} << 40;
  if (buffer.size <= largest) buffer.owner = allocate_zeroed(8 * static_cast<std::size_t>(buffer.size + 1));
  if (buffer.owner == nullptr) {
    throw Error(
        fmt::format("there is not enough memory for `{}`, which has {} elements", buffer.name, buffer.size));
  }
  buffer.storage = Storage::Host;
  buffer.address = buffer.owner.get();
}

void freeze(Buffer& buffer) {
  buffer.is_frozen = true;
  if (buffer.size == 0) return;
  const auto* values = static_cast<const std::int64_t*>(buffer.address);
  if (buffer.element == Type::Real && std::equal(values + 1, values + buffer.size, values))
    buffer.common_value = *static_cast<const double*>(buffer.address);
  if (buffer.element != Type::Int) return;
  const auto [low, high] = std::minmax_element(values, values + buffer.size);
  buffer.range = {*low, *high};
}

void release_unused(Module& module, const std::vector<const Block*>& blocks, BufferSet used) {
  for (const Block* block : blocks) {
    walk(*block,
         [&](const Op& op) { for_each_access(op, [&](Buffer* buffer, bool) { used.insert(buffer); }); });
  }
  for (Buffer& buffer : module.buffers()) {
    if (used.contains(&buffer)) continue;
    buffer.owner = nullptr;
    buffer.address = nullptr;
  }
}

}  // namespace dampc::ir

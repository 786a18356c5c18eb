#include "cluster/messages.hpp"

#include <cstring>
#include <type_traits>
#include <utility>

#include "dampc/error.hpp"

namespace dampc::cluster {
namespace {

void list(Job& job, auto& visit) {
  visit(job.directory, job.words, job.seed, job.folder, job.rejects_crashes, job.timed, job.timeouts);
}
void list(Ready& ready, auto& visit) { visit(ready.place, ready.cpus, ready.fingerprint, ready.processor); }
void list(Task& task, auto& visit) { visit(task.ticket, task.term, task.unconstrained, task.cache); }
void list(Answer& answer, auto& visit) {
  Outcome& outcome = answer.outcome;
  visit(answer.ticket, outcome.value, outcome.status, outcome.line, outcome.message, outcome.printed,
        answer.numbers);
}
void list(Fault& fault, auto& visit) { visit(fault.message); }
void list(Warnings& warnings, auto& visit) { visit(warnings.messages); }
void list(Farewell& /*farewell*/, auto& /*visit*/) {}

[[noreturn]] void refuse() {
  throw Error("a message between ranks is garbled; do they all run the same dampc?");
}

/// Writes fields to `written`, or reads them from `unread`.
template <bool Reads>
struct Coder {
  std::string written;
  std::string_view unread;

  void operator()(auto&... fields) { (code(fields), ...); }

  void copy(void* data, std::size_t size) {
    if (size == 0) return;
    if constexpr (Reads) {
      if (size > unread.size()) refuse();
      std::memcpy(data, unread.data(), size);
      unread.remove_prefix(size);
    } else {
      written.append(static_cast<const char*>(data), size);
    }
  }

  template <class Field>
  void code(Field& field) {
    if constexpr (std::is_scalar_v<Field>) {
      copy(&field, sizeof field);
    } else {
      std::size_t size = field.size();
      code(size);
      if (Reads && size > unread.size()) refuse();
      field.resize(size);
      if constexpr (std::is_scalar_v<typename Field::value_type>) {
        copy(field.data(), size * sizeof field[0]);
      } else {
        for (auto& element : field) code(element);
      }
    }
  }
};

template <std::size_t Index = 0>
Message blank(std::size_t index) {
  if constexpr (Index == std::variant_size_v<Message>) {
    refuse();
  } else {
    return index == Index ? Message(std::in_place_index<Index>) : blank<Index + 1>(index);
  }
}

}  // namespace

std::string encode(Message message) {
  Coder<false> coder;
  std::size_t index = message.index();
  coder(index);
  std::visit([&](auto& content) { list(content, coder); }, message);
  return std::move(coder.written);
}

Message decode(std::string_view bytes) {
  Coder<true> coder{.unread = bytes};
  std::size_t index = 0;
  coder(index);
  Message message = blank(index);
  std::visit([&](auto& content) { list(content, coder); }, message);
  if (!coder.unread.empty()) refuse();
  return message;
}

}  // namespace dampc::cluster

#include "exec/mpi/messages.hpp"

#include <unistd.h>

#include <algorithm>
#include <array>
#include <chrono>
#include <fstream>
#include <variant>

#include "core/archive.hpp"
#include "core/cpus.hpp"

namespace dampc::mpi {
namespace {

using Clock = std::chrono::steady_clock;

/// A pause is this part of the silence so far, which bounds what it adds to the time of a solve.
constexpr int silence_over_pause = 24;
constexpr Clock::duration min_pause = std::chrono::microseconds(50);
constexpr Clock::duration max_pause = std::chrono::milliseconds(10);

void transfer(const Archive& archive, Load& load) { archive["job"].bytes(load.job); }
void transfer(const Archive& archive, Fault& fault) { archive("message", fault.message); }
void transfer(const Archive& archive, Warnings& warnings) { archive("messages", warnings.messages); }
void transfer(const Archive& /*archive*/, Shutdown& /*shutdown*/) {}
void transfer(const Archive& archive, Interrupt& interrupt) { archive("runaway", interrupt.runaway); }

void transfer(const Archive& archive, Ready& ready) {
  archive["place"].bytes(ready.place);
  archive("cpus", ready.cpus, "fingerprint", ready.fingerprint, "processor", ready.processor);
}

void transfer(const Archive& archive, Task& task) {
  archive("id", task.id, "term", task.term, "point", task.unconstrained, "solver", task.solver, "adjoint",
          task.is_adjoint, "outputs", task.outputs, "supervised", task.supervised);
}

void transfer(const Archive& archive, Claim& claim) {
  archive("id", claim.id, "solver", claim.solver, "adjoint", claim.is_adjoint, "outputs", claim.outputs,
          "status", claim.status);
}

void transfer(const Archive& archive, Grant& grant) { archive("id", grant.id, "status", grant.status); }
void transfer(const Archive& archive, Counts& counts) { archive("id", counts.id, "calls", counts.calls); }

void transfer(const Archive& archive, Answer& answer) {
  Outcome& outcome = answer.outcome;
  archive("id", answer.id, "value", outcome.value, "line", outcome.line, "message", outcome.message,
          "printed", outcome.printed, "numerical", outcome.is_numerical);
  archive["status"].choice(outcome.status, Status::Failed);
}

template <std::size_t... Kinds>
void transfer(const Archive& archive, Message& message, std::index_sequence<Kinds...> /*kinds*/) {
  std::size_t kind = message.index();
  archive("kind", kind);
  archive.require(kind < sizeof...(Kinds), "its kind is unknown");
  if (archive.is_reading()) ((kind == Kinds ? void(message.emplace<Kinds>()) : void()), ...);
  std::visit([&](auto& content) { transfer(archive, content); }, message);
}

constexpr auto kinds = std::make_index_sequence<std::variant_size_v<Message>>();

/// A cache can be large, and the archive reads byte by byte. So it travels beside the archive, as it lies in
/// memory.
std::vector<double>* bulk_of(Message& message) {
  if (auto* const task = std::get_if<Task>(&message)) return &task->numbers;
  if (auto* const claim = std::get_if<Claim>(&message)) return &claim->numbers;
  if (auto* const grant = std::get_if<Grant>(&message)) return &grant->numbers;
  auto* const answer = std::get_if<Answer>(&message);
  return answer != nullptr ? &answer->numbers : nullptr;
}

Packet encode(int rank, Message message) {
  Packet packet{rank, Archive::write([&](const Archive& archive) { transfer(archive, message, kinds); })};
  if (std::vector<double>* const bulk = bulk_of(message)) packet.numbers = std::move(*bulk);
  return packet;
}

Message decode(Packet& packet) {
  Message message;
  try {
    Archive::read(packet.bytes, [&](const Archive& archive) { transfer(archive, message, kinds); });
  } catch (const Damage&) {
    return Fault{"a message between ranks is garbled; do they all run the same dampc?"};
  }
  if (std::vector<double>* const bulk = bulk_of(message)) *bulk = std::move(packet.numbers);
  return message;
}

/// Generated code depends on which instructions there are.
std::string processor_features() {
  std::ifstream file("/proc/cpuinfo");
  for (std::string line; std::getline(file, line);) {
    if (line.starts_with("flags") || line.starts_with("Features")) return line;
  }
  return "";
}

}  // namespace

ProgressThread::ProgressThread(Transport& transport, Deliver deliver)
    : transport_(transport), deliver_(std::move(deliver)), thread_(&ProgressThread::run, this) {}

ProgressThread::~ProgressThread() {
  {
    const std::lock_guard lock(mutex_);
    is_closing_ = true;
  }
  has_output_.notify_one();
  thread_.join();
}

void ProgressThread::send(int rank, Message message) {
  Packet packet = encode(rank, std::move(message));
  {
    const std::lock_guard lock(mutex_);
    outbox_.push_back(std::move(packet));
  }
  has_output_.notify_one();
}

void ProgressThread::run() {
  Clock::time_point last_traffic = Clock::now();
  for (std::vector<Packet> outgoing;;) {
    bool has_traffic = !outgoing.empty();
    for (Packet& packet : outgoing) transport_.send(std::move(packet));
    for (std::optional<Packet> packet; (packet = transport_.receive()); has_traffic = true)
      deliver_(packet->rank, decode(*packet));
    if (has_traffic || transport_.is_sending()) last_traffic = Clock::now();

    std::unique_lock lock(mutex_);
    if (is_closing_ && outbox_.empty() && !transport_.is_sending()) return;
    if (outbox_.empty())
      has_output_.wait_for(
          lock, std::clamp((Clock::now() - last_traffic) / silence_over_pause, min_pause, max_pause));
    outgoing = std::exchange(outbox_, {});
  }
}

Ready describe_rank(std::string fingerprint) {
  std::array<char, 256> host{};
  ::gethostname(host.data(), host.size() - 1);
  const cpu_set_t cpus = usable_cpu_set();
  return {.place = host.data() + std::string(reinterpret_cast<const char*>(&cpus), sizeof cpus),
          .cpus = usable_cpus(),
          .fingerprint = std::move(fingerprint),
          .processor = processor_features()};
}

}  // namespace dampc::mpi

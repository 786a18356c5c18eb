#include "cluster/post.hpp"

#include <algorithm>
#include <chrono>
#include <utility>

#include "dampc/error.hpp"

namespace dampc::cluster {
namespace {

using Clock = std::chrono::steady_clock;

/// A pause is this part of the silence so far, which bounds what it adds to the time of a solve.
constexpr int silence_over_pause = 24;
constexpr Clock::duration least_pause = std::chrono::microseconds(50);
constexpr Clock::duration most_pause = std::chrono::milliseconds(10);

}  // namespace

Post::Post(Wire& wire, Deliver deliver)
    : wire_(wire), deliver_(std::move(deliver)), thread_(&Post::run, this) {}

Post::~Post() {
  {
    const std::lock_guard lock(mutex_);
    is_closing_ = true;
  }
  has_mail_.notify_one();
  thread_.join();
}

void Post::send(int rank, Message message) {
  Packet packet{.rank = rank, .bytes = encode(std::move(message))};
  {
    const std::lock_guard lock(mutex_);
    outbox_.push_back(std::move(packet));
  }
  has_mail_.notify_one();
}

bool Post::receive() {
  const std::optional<Packet> packet = wire_.receive();
  if (!packet) return false;
  Message message;
  try {
    message = decode(packet->bytes);
  } catch (const Error& error) {
    message = Fault{error.what()};
  }
  deliver_(packet->rank, std::move(message));
  return true;
}

void Post::run() {
  Clock::time_point last_news = Clock::now();
  for (std::vector<Packet> outgoing;;) {
    bool has_news = !outgoing.empty();
    for (Packet& packet : outgoing) wire_.send(std::move(packet));
    while (receive()) has_news = true;
    if (has_news || wire_.is_sending()) last_news = Clock::now();

    std::unique_lock lock(mutex_);
    if (is_closing_ && outbox_.empty() && !wire_.is_sending()) return;
    if (outbox_.empty())
      has_mail_.wait_for(
          lock, std::clamp((Clock::now() - last_news) / silence_over_pause, least_pause, most_pause));
    outgoing = std::exchange(outbox_, {});
  }
}

}  // namespace dampc::cluster

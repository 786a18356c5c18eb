// HTTP through libcurl, which is loaded only when a run needs it, since that takes longer than a small run.
#pragma once

#include <cstddef>
#include <memory>
#include <optional>
#include <stdexcept>
#include <string>

#include "exec/deadline.hpp"

namespace dampc::http {

struct Url {
  /// This is all that comes before the last slash.
  std::string base;
  /// This is the rest, with its percent escapes decoded.
  std::string last_segment;
  bool is_loopback = false;
};

/// Returns nothing unless the text is an http or https URL with a path, and no query or fragment. It throws
/// Error if libcurl cannot be loaded.
std::optional<Url> parse_url(const std::string& text);

/// A request got no whole reply. `what()` is a clause that says why.
class NoReply : public std::runtime_error {
 public:
  NoReply(const std::string& cause, bool timed_out) : std::runtime_error(cause), is_timeout(timed_out) {}
  bool is_timeout;
};

struct Request {
  std::string path;
  /// A request with JSON is a POST, and one without is a GET.
  std::optional<std::string> json;
  std::size_t max_reply_bytes = 0;
  std::optional<double> timeout;
};

struct Reply {
  long status = 0;
  std::string body;
};

/// Keeps a connection to one server. It follows no redirection, and reaches a loopback address without a
/// proxy. One thread uses it at a time.
class Client {
 public:
  explicit Client(Url url);

  /// Throws NoReply, or Abandoned soon after the deadline.
  Reply send(const Request& request, const Deadline& deadline);

 private:
  Url url_;
  /// This is libcurl's multi handle, which owns the connection.
  std::shared_ptr<void> session_;
};

}  // namespace dampc::http

#include "job/http_client.hpp"

#include <arpa/inet.h>
#include <curl/curl.h>
#include <dlfcn.h>
#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <cctype>
#include <new>

#include "dampc/error.hpp"

namespace dampc::http {
namespace {

constexpr int milliseconds_between_checks = 20;
constexpr long seconds_to_connect = 30;

void* find_in_libcurl(const char* name) {
  static void* const library = [] {
    void* const handle = ::dlopen("libcurl.so.4", RTLD_NOW | RTLD_LOCAL);
    if (handle == nullptr)
      throw Error(ErrorKind::Options,
                  fmt::format("--umbridge needs libcurl, which cannot be loaded: {}", ::dlerror()));
    return handle;
  }();
  void* const address = ::dlsym(library, name);
  if (address == nullptr)
    throw Error(ErrorKind::Options, fmt::format("--umbridge needs a later libcurl, which has {}", name));
  return address;
}

// NOLINTBEGIN(bugprone-macro-parentheses): the argument is a member's name.
#define DAMPC_CURL(name) \
  decltype(&curl_##name) name = reinterpret_cast<decltype(&curl_##name)>(find_in_libcurl("curl_" #name))
// NOLINTEND(bugprone-macro-parentheses)

struct Curl {
  DAMPC_CURL(global_init);
  DAMPC_CURL(free);
  DAMPC_CURL(url);
  DAMPC_CURL(url_set);
  DAMPC_CURL(url_get);
  DAMPC_CURL(url_cleanup);
  DAMPC_CURL(slist_append);
  DAMPC_CURL(easy_init);
  DAMPC_CURL(easy_setopt);
  DAMPC_CURL(easy_getinfo);
  DAMPC_CURL(easy_strerror);
  DAMPC_CURL(easy_unescape);
  DAMPC_CURL(easy_cleanup);
  DAMPC_CURL(multi_init);
  DAMPC_CURL(multi_add_handle);
  DAMPC_CURL(multi_perform);
  DAMPC_CURL(multi_poll);
  DAMPC_CURL(multi_info_read);
  DAMPC_CURL(multi_remove_handle);
  DAMPC_CURL(multi_cleanup);

  CURLcode status = global_init(CURL_GLOBAL_DEFAULT);
  /// The empty `Expect` spares a large request the wait for a "100 Continue" that few servers send.
  curl_slist* headers = slist_append(slist_append(nullptr, "Content-Type: application/json"), "Expect:");
};

#undef DAMPC_CURL

const Curl& curl() {
  static const Curl functions;
  if (functions.status != CURLE_OK)
    throw Error(fmt::format("libcurl cannot start: {}", functions.easy_strerror(functions.status)));
  return functions;
}

std::string take_text(char* text) {
  const std::unique_ptr<char, void (*)(void*)> owner(text, curl().free);
  return text != nullptr ? text : "";
}

bool is_loopback(std::string host) {
  std::ranges::transform(host, host.begin(), [](unsigned char c) { return std::tolower(c); });
  if (host.ends_with('.')) host.pop_back();
  if (host == "localhost" || host.ends_with(".localhost")) return true;
  // Servers often print the unspecified address as theirs, and it leads to this machine too.
  const auto is_local = [](const unsigned char* bytes) {
    return bytes[0] == 127 || std::all_of(bytes, bytes + 4, std::logical_not());
  };
  if (std::array<unsigned char, 4> bytes{}; ::inet_pton(AF_INET, host.c_str(), bytes.data()) == 1)
    return is_local(bytes.data());
  in6_addr address{};
  if (!host.starts_with('[') || ::inet_pton(AF_INET6, host.substr(1, host.size() - 2).c_str(), &address) != 1)
    return false;
  return IN6_IS_ADDR_LOOPBACK(&address) || IN6_IS_ADDR_UNSPECIFIED(&address) ||
         (IN6_IS_ADDR_V4MAPPED(&address) && is_local(&address.s6_addr[12]));
}

struct Sink {
  std::string& body;
  std::size_t max_bytes;
};

std::size_t receive(char* bytes, std::size_t /*one*/, std::size_t count, void* erased) noexcept {
  const Sink& sink = *static_cast<Sink*>(erased);
  if (sink.body.size() + count > sink.max_bytes) return 0;
  try {
    sink.body.append(bytes, count);
  } catch (const std::exception&) {
    return 0;
  }
  return count;
}

}  // namespace

std::optional<Url> parse_url(const std::string& text) {
  const std::unique_ptr<CURLU, void (*)(CURLU*)> url(curl().url(), curl().url_cleanup);
  if (!url || curl().url_set(url.get(), CURLUPART_URL, text.c_str(), CURLU_ALLOW_SPACE) != CURLUE_OK)
    return std::nullopt;
  const auto part = [&](CURLUPart which) {
    char* found = nullptr;
    curl().url_get(url.get(), which, &found, 0);
    return take_text(found);
  };
  const std::string scheme = part(CURLUPART_SCHEME);
  const std::string path = part(CURLUPART_PATH);
  if ((scheme != "http" && scheme != "https") || path.ends_with('/') ||
      text.find_first_of("?#") != std::string::npos)
    return std::nullopt;
  const std::string whole = part(CURLUPART_URL);
  const std::size_t slash = whole.rfind('/');
  return Url{whole.substr(0, slash), take_text(curl().easy_unescape(nullptr, &whole[slash + 1], 0, nullptr)),
             is_loopback(part(CURLUPART_HOST))};
}

Client::Client(Url url) : url_(std::move(url)), session_(curl().multi_init(), curl().multi_cleanup) {
  if (!session_) throw std::bad_alloc();
}

Reply Client::send(const Request& request, const Deadline& deadline) {
  Reply reply;
  Sink sink{reply.body, request.max_reply_bytes};
  std::array<char, CURL_ERROR_SIZE> cause{};
  // Ending a transfer early closes its connection, so a late reply is never taken for the next one.
  const auto end = [this](CURL* transfer) {
    curl().multi_remove_handle(session_.get(), transfer);
    curl().easy_cleanup(transfer);
  };
  const std::unique_ptr<CURL, decltype(end)> transfer(curl().easy_init(), end);
  if (!transfer) throw std::bad_alloc();
  const auto set = [&](CURLoption option, auto value) { curl().easy_setopt(transfer.get(), option, value); };
  set(CURLOPT_URL, (url_.base + request.path).c_str());
  if (url_.is_loopback) set(CURLOPT_PROXY, "");
  set(CURLOPT_NOSIGNAL, 1L);
#if LIBCURL_VERSION_NUM >= 0x075700
  // A stop then does not wait for a name to be resolved.
  set(CURLOPT_QUICK_EXIT, 1L);
#endif
  set(CURLOPT_CONNECTTIMEOUT, seconds_to_connect);
  // A reply may take hours, and only these probes tell a slow server from a host that has gone.
  set(CURLOPT_TCP_KEEPALIVE, 1L);
  set(CURLOPT_ERRORBUFFER, cause.data());
  set(CURLOPT_WRITEFUNCTION, &receive);
  set(CURLOPT_WRITEDATA, &sink);
  if (request.json) {
    set(CURLOPT_HTTPHEADER, curl().headers);
    set(CURLOPT_POSTFIELDSIZE_LARGE, static_cast<curl_off_t>(request.json->size()));
    set(CURLOPT_POSTFIELDS, request.json->c_str());
  }

  const Deadline patience({}, request.timeout);
  if (curl().multi_add_handle(session_.get(), transfer.get()) != CURLM_OK) throw std::bad_alloc();
  int count = 0;
  while (curl().multi_perform(session_.get(), &count) == CURLM_OK && count > 0) {
    deadline.check();
    if (patience.has_passed()) throw NoReply("the time is up", true);
    curl().multi_poll(session_.get(), nullptr, 0, milliseconds_between_checks, nullptr);
  }
  const CURLMsg* const done = curl().multi_info_read(session_.get(), &count);
  const CURLcode result = done != nullptr ? done->data.result : CURLE_RECV_ERROR;
  if (result == CURLE_WRITE_ERROR)
    throw NoReply(fmt::format("its reply had not ended after {} bytes", reply.body.size()), false);
  if (result != CURLE_OK) throw NoReply(cause[0] != 0 ? cause.data() : curl().easy_strerror(result), false);
  curl().easy_getinfo(transfer.get(), CURLINFO_RESPONSE_CODE, &reply.status);
  return reply;
}

}  // namespace dampc::http

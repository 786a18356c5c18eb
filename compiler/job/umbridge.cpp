#include "job/umbridge.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <chrono>
#include <cmath>
#include <nlohmann/json.hpp>
#include <numeric>

#include "dampc/error.hpp"
#include "exec/process/lost_call.hpp"

namespace dampc::umbridge {
namespace {

using Json = nlohmann::json;
using process::excerpt;

constexpr std::chrono::milliseconds time_between_checks(20);
/// There is room for any notation of a number, and for a long message or list of models.
constexpr std::size_t max_bytes_a_number = 400;
constexpr std::size_t spare_bytes = 1 << 20;
constexpr std::uint64_t max_vector_size = std::uint64_t{1} << 40;

/// The server broke the protocol, or does not suit the function. `what()` goes on from "the server".
class ServerFault : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

/// The server's model failed at one input. `what()` goes on from "the server".
class ErrorReply : public ServerFault {
 public:
  using ServerFault::ServerFault;
};

/// Servers in Python write numbers that are not finite as bare words, which JSON lacks.
std::string quote_non_finite(std::string_view text) {
  constexpr auto words =
      std::to_array<std::string_view>({"nan", "NaN", "inf", "-inf", "Infinity", "-Infinity"});
  std::string quoted;
  for (bool is_in_string = false; !text.empty();) {
    const auto* const word =
        is_in_string ? words.end()
                     : std::ranges::find_if(words, [&](auto each) { return text.starts_with(each); });
    const std::size_t length = word != words.end() ? word->size() : text[0] == '\\' ? 2 : 1;
    const std::string_view piece = text.substr(0, length);
    quoted += word != words.end() ? fmt::format("\"{}\"", piece) : std::string(piece);
    is_in_string ^= piece == "\"";
    text.remove_prefix(piece.size());
  }
  return quoted;
}

/// Servers in C++ write null for NaN and the infinities alike.
std::optional<double> number_of(const Json& json) {
  if (json.is_number()) return json.get<double>();
  if (json.is_null() || json == "nan" || json == "NaN") return NAN;
  if (json == "inf" || json == "Infinity") return INFINITY;
  if (json == "-inf" || json == "-Infinity") return -INFINITY;
  return std::nullopt;
}

/// Returns null if there is no such member.
const Json& member(const Json& json, const char* key) {
  static const Json absent;
  const auto found = json.find(key);
  return found != json.end() ? *found : absent;
}

std::string text_of(const Json& json) { return json.is_string() ? excerpt(json.get<std::string>()) : "?"; }

Json vector_of(std::span<const double> values) { return std::vector(values.begin(), values.end()); }

std::size_t total_of(const std::vector<std::size_t>& sizes) {
  return std::reduce(sizes.begin(), sizes.end());
}

/// Cuts flat values into vectors of these sizes.
template <class Value>
std::vector<std::span<Value>> cut(std::span<Value> values, const std::vector<std::size_t>& sizes) {
  std::vector<std::span<Value>> vectors;
  for (const std::size_t size : sizes) {
    vectors.push_back(values.first(size));
    values = values.subspan(size);
  }
  return vectors;
}

}  // namespace

/// The requests of one call, to a server that the caller has taken.
class ServerPool::Exchange {
 public:
  Exchange(const ServedFunction& function, Endpoint& endpoint, const Deadline& deadline)
      : function_(function), endpoint_(endpoint), deadline_(deadline) {}

  void evaluate(std::span<const double> in, std::span<double> out) {
    const Sizes& sizes = sizes_for(in.size(), out.size());
    const Json reply = ask("/Evaluate", Json{{"input", input_of(in, sizes)}}, out.size());
    const Json& vectors = member(reply, "output");
    if (!vectors.is_array()) refuse("which has no `output`");
    if (vectors.size() != sizes.outputs.size())
      refuse(fmt::format("which has {} outputs where /OutputSizes has {}", vectors.size(),
                         sizes.outputs.size()));
    for (std::size_t index = 0; const std::span<double> part : cut(out, sizes.outputs))
      read_vector(vectors[index++], part);
  }

  /// The protocol pairs one input with one output, so this sums over the outputs that have any weight.
  void pull_back(std::span<const double> in, std::span<const double> weights, std::span<double> gradient) {
    const Sizes& sizes = sizes_for(in.size(), weights.size());
    const auto sensitivities = cut(weights, sizes.outputs);
    const auto parts = cut(gradient, sizes.inputs);
    std::ranges::fill(gradient, 0);
    for (std::size_t output = 0; output < sensitivities.size(); ++output) {
      if (std::ranges::all_of(sensitivities[output], [](double weight) { return weight == 0; })) continue;
      for (std::size_t input = 0; input < parts.size(); ++input) {
        if (parts[input].empty()) continue;
        std::vector<double> term(parts[input].size());
        const Json reply = ask("/Gradient",
                               Json{{"input", input_of(in, sizes)},
                                    {"inWrt", input},
                                    {"outWrt", output},
                                    {"sens", vector_of(sensitivities[output])}},
                               term.size());
        read_vector(member(reply, "output"), term);
        std::ranges::transform(parts[input], term, parts[input].begin(), std::plus());
      }
    }
  }

 private:
  static Json input_of(std::span<const double> in, const Sizes& sizes) {
    Json vectors = Json::array();
    for (const std::span<const double> part : cut(in, sizes.inputs)) vectors.push_back(vector_of(part));
    return vectors;
  }

  [[noreturn]] void refuse(const std::string& fault) const {
    throw ServerFault(fmt::format("answered {} with `{}`, {}", path_, excerpt(reply_.body), fault));
  }

  /// Sends a POST with these members and the model's name and configuration, or with none a GET.
  Json ask(const char* path, std::optional<Json> members, std::size_t numbers = 0) {
    http::Request request{.path = path_ = path,
                          .max_reply_bytes = spare_bytes + max_bytes_a_number * numbers};
    if (members) {
      (*members)["name"] = endpoint_.model;
      std::string text = members->dump(-1, ' ', false, Json::error_handler_t::replace);
      request.json = text.insert(1, fmt::format("\"config\":{},", function_.config));
    }
    if (function_.timeout)
      request.timeout =
          *function_.timeout - std::chrono::duration<double>(process::Clock::now() - start_).count();
    reply_ = endpoint_.server->client.send(request, deadline_);

    Json reply = Json::parse(reply_.body, nullptr, false);
    if (reply.is_discarded()) reply = Json::parse(quote_non_finite(reply_.body), nullptr, false);
    const Json& error = member(reply, "error");
    if (reply_.status != 200 || !error.is_null()) {
      const std::string message =
          error.is_object() ? fmt::format("answered {} with the error {}: {}", path,
                                          text_of(member(error, "type")), text_of(member(error, "message")))
                            : fmt::format("answered {} with the HTTP status {} and `{}`", path, reply_.status,
                                          excerpt(reply_.body));
      // An exception in a model comes back as a bare 500. Other statuses say nothing of this input.
      const bool is_of_input = endpoint_.sizes && (error.is_object() || reply_.status == 500);
      if (is_of_input) throw ErrorReply(message);
      throw ServerFault(message);
    }
    if (reply.is_discarded()) refuse("which is not valid JSON");
    return reply;
  }

  void read_vector(const Json& vector, std::span<double> values) const {
    if (!vector.is_array()) refuse("which lacks a vector of numbers");
    if (vector.size() != values.size())
      refuse(fmt::format("which has a vector of length {} in place of {}", vector.size(), values.size()));
    for (std::size_t index = 0; index < values.size(); ++index) {
      const std::optional<double> number = number_of(vector[index]);
      if (!number) refuse("which has something else in place of a number");
      values[index] = *number;
    }
  }

  std::vector<std::size_t> ask_sizes(const char* path, const char* key) {
    const Json reply = ask(path, Json::object());
    const Json& sizes = member(reply, key);
    const auto is_size = [](const Json& size) {
      return size.is_number_unsigned() && size <= max_vector_size;
    };
    if (!sizes.is_array() || !std::all_of(sizes.begin(), sizes.end(), is_size))
      refuse(fmt::format("which has no list of `{}`", key));
    return sizes.get<std::vector<std::size_t>>();
  }

  void verify_model() {
    const Json info = ask("/Info", std::nullopt);
    const Json& version = member(info, "protocolVersion");
    if (version != 1 && version != "1.0") refuse("which is not version 1.0 of UM-Bridge");
    const Json& models = member(info, "models");
    if (!models.is_array()) refuse("which has no list of `models`");
    if (std::find(models.begin(), models.end(), endpoint_.model) == models.end()) {
      std::vector<std::string> names;
      for (const Json& name : models) names.push_back('`' + text_of(name) + '`');
      throw ServerFault(
          fmt::format("has no model `{}`; it has {}", endpoint_.model,
                      names.empty() ? "none" : excerpt(fmt::format("{}", fmt::join(names, ", ")))));
    }
    const Json features = ask("/ModelInfo", Json::object());
    const auto supports = [&](const char* feature) {
      return member(member(features, "support"), feature) == true;
    };
    if (!supports("Evaluate")) throw ServerFault("does not support Evaluate");
    if (function_.needs_gradient && !supports("Gradient"))
      throw ServerFault(
          fmt::format("does not support Gradient, but `{}` is declared with @gradient", function_.name));
  }

  const Sizes& sizes_for(std::size_t inputs, std::size_t outputs) {
    if (!endpoint_.sizes) {
      verify_model();
      endpoint_.sizes =
          Sizes{ask_sizes("/InputSizes", "inputSizes"), ask_sizes("/OutputSizes", "outputSizes")};
    }
    const Sizes& sizes = *endpoint_.sizes;
    if (total_of(sizes.inputs) != inputs) {
      throw ServerFault(fmt::format("takes inputs of sizes [{}], but the call has {} in all",
                                    fmt::join(sizes.inputs, ", "), inputs));
    }
    if (total_of(sizes.outputs) != outputs) {
      throw ServerFault(fmt::format("gives outputs of sizes [{}], but the declared result has {} in all",
                                    fmt::join(sizes.outputs, ", "), outputs));
    }
    return sizes;
  }

  const ServedFunction& function_;
  Endpoint& endpoint_;
  const Deadline& deadline_;
  process::Clock::time_point start_ = process::Clock::now();
  /// These are of the last request.
  std::string path_;
  http::Reply reply_;
};

void ServerPool::add(ServedFunction function) {
  // The parser would pass over a byte order mark, which cannot stand inside a request.
  if (function.config.starts_with('\xEF') || !Json::parse(function.config, nullptr, false).is_object()) {
    throw Error(
        ErrorKind::Options,
        fmt::format(R"(--umbridge-config for `{}` must be a JSON object, such as {{"level": 2}}, not `{}`)",
                    function.name, excerpt(function.config)));
  }
  Function& added = functions_[function.name];
  std::map<std::string, int> mentions;
  for (const std::string& text : function.urls) {
    const std::optional<http::Url> url = http::parse_url(text);
    if (!url) {
      throw Error(
          ErrorKind::Options,
          fmt::format("--umbridge for `{}` must be http://HOST:PORT/MODEL, not `{}`", function.name, text));
    }
    Server& server =
        servers_.try_emplace({url->base, mentions[url->base]++}, Server{http::Client(*url)}).first->second;
    added.endpoints.push_back({text, url->last_segment, &server});
  }
  added.options = std::move(function);
}

int ServerPool::call(const std::string& name, bool is_adjoint, std::span<const double> in,
                     std::span<double> out) {
  if (!std::ranges::all_of(in, [](double value) { return std::isfinite(value); }))
    throw process::LostCall("its input has NaN or an infinity, which UM-Bridge cannot carry");
  Function& function = functions_.at(name);
  const ServedFunction& options = function.options;
  const auto readiness = [](const Endpoint& each) {
    return std::pair(each.server->is_taken, each.server->last_call);
  };
  std::unique_lock lock(mutex_);
  Endpoint* endpoint = nullptr;
  for (;; has_idle_server_.wait_for(lock, time_between_checks)) {
    deadline_.check();
    endpoint = &*std::ranges::min_element(function.endpoints, {}, readiness);
    if (!endpoint->server->is_taken) break;
  }
  const auto release = [&](Server* server) {
    if (!lock) lock.lock();
    server->is_taken = false;
    has_idle_server_.notify_all();
  };
  const std::unique_ptr<Server, decltype(release)> server(endpoint->server, release);
  server->is_taken = true;
  server->last_call = ++calls_;
  lock.unlock();

  const auto blame = [&](std::string_view fault) {
    return fmt::format("the server {} {}", endpoint->url, fault);
  };
  const auto with_input = [&](const std::string& message) {
    return message + files_.keep_input(is_adjoint ? name + "_gradient" : name, in);
  };
  try {
    Exchange exchange(options, *endpoint, deadline_);
    is_adjoint ? exchange.pull_back(in.first(out.size()), in.subspan(out.size()), out)
               : exchange.evaluate(in, out);
    return 0;
  } catch (const ErrorReply& reply) {
    throw Error(ErrorKind::Evaluation, with_input(blame(reply.what())));
  } catch (const ServerFault& fault) {
    throw process::Outage(name, blame(fault.what()));
  } catch (const http::NoReply& silence) {
    if (!silence.is_timeout)
      throw process::Outage(name, blame(fmt::format("gave no answer: {}", silence.what())));
    const std::string cause =
        blame(fmt::format("gave no answer within its --timeout of {} s", *options.timeout));
    if (!options.rejects) throw process::Outage(name, with_input(cause));
    lock.lock();
    ++function.timeouts;
    throw process::LostCall(cause);
  }
}

void ServerPool::take_warnings(std::vector<std::string>& warnings) {
  const std::lock_guard lock(mutex_);
  for (auto& [name, function] : functions_) {
    if (const std::int64_t count = std::exchange(function.timeouts, 0); count > 0) {
      warnings.push_back(
          fmt::format("`{}` had {} time-out{} at points that --on-crash reject then rejected, so the "
                      "posterior is cut there",
                      name, count, count == 1 ? "" : "s"));
    }
  }
}

}  // namespace dampc::umbridge

#include "core/options.hpp"

#include <fmt/core.h>
#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>

#include "core/draws.hpp"
#include "core/vectors.hpp"
#include "dampc/error.hpp"

namespace dampc {
namespace {

using namespace sampler;

constexpr std::int64_t max_threads = 1024;
constexpr std::int64_t max_width = 4096;

void verify_count(std::string_view name, std::optional<std::int64_t> count, std::int64_t least,
                  std::int64_t most) {
  if (count && (*count < least || *count > most)) {
    throw Error(ErrorKind::Options,
                fmt::format("{} is {}; it must be from {} to {}", name, *count, least, most));
  }
}

void verify_positive(std::string_view name, std::optional<double> value) {
  if (value && !(*value > 0 && *value < infinity)) {
    throw Error(ErrorKind::Options, fmt::format("{} is {}; it must be positive and finite", name, *value));
  }
}

template <class Number>
std::string text_of(const std::optional<Number>& number) {
  return number ? fmt::format("{}", *number) : "automatic";
}

constexpr std::array<std::string_view, 9> prefetch_names = {"auto",   "off",  "static", "rate", "uniform",
                                                            "approx", "path", "ahead",  "flow"};

}  // namespace

void sampler::verify_options(const ModelInfo& info, const Options& options) {
  if (info.dimension == 0 && column_count(info.variables) == 0)
    throw Error(
        ErrorKind::Model,
        "the model has no parameters and saves no generated quantities, so there is nothing to sample");
  if (info.dimension > 0 && info.terms.empty())
    throw Error(ErrorKind::Model, "the model has no prior or likelihood, so its posterior is improper");
  verify_count("the number of chains", options.chains, 1, max_chains);
  verify_count("the number of threads", options.threads, 0, max_threads);
  verify_count("the width", options.width, 1, max_width);
  verify_count("the length of warm-up", options.warmup, 0, max_count);
  verify_count("the thinning", options.thin, 1, max_count);
  verify_count("the number of draws", options.draws, 1, max_count);
  verify_count("the limit on solves", options.max_solves, 1, std::numeric_limits<std::int64_t>::max());
  verify_positive("the target ESS", options.ess);
  verify_positive("the proposal's scale", options.scale);
  if (options.max_time && !(*options.max_time >= 0)) {
    throw Error(ErrorKind::Options,
                fmt::format("the time limit is {}; it must not be negative", *options.max_time));
  }
  if (const auto rate = options.target_acceptance) {
    if (!(*rate > 0 && *rate < 1))
      throw Error(ErrorKind::Options,
                  fmt::format("the target acceptance is {}; it must be between 0 and 1", *rate));
    if (options.scale)
      throw Error(ErrorKind::Options, "a fixed scale cannot be tuned for a target acceptance");
  }
  if (options.prefetch >= Prefetch::Ahead)
    throw Error(ErrorKind::Options,
                fmt::format("`{}` is not a strategy that can be asked for", to_string(options.prefetch)));
  for (const int length : options.subchain) verify_count("the length of a subchain", length, 1, max_subchain);
  if (options.starts.size() > 1 && std::ssize(options.starts) != options.chains) {
    throw Error(ErrorKind::Options,
                fmt::format("there are {} starting points for {} chains; give one, or one a chain",
                            options.starts.size(), options.chains));
  }
  verify_starts(info, options);
}

void sampler::verify_starts(const ModelInfo& info, const Options& options) {
  if (const auto radius = options.init_radius; radius && !(*radius >= 0 && *radius < infinity)) {
    throw Error(ErrorKind::Options,
                fmt::format("the radius of the starts is {}; it must be finite, and not negative", *radius));
  }
  for (const std::vector<double>& start : options.starts) {
    if (start.size() != info.dimension) {
      throw Error(ErrorKind::Options, fmt::format("a starting point has {} coordinates; the model has {}",
                                                  start.size(), info.dimension));
    }
    if (std::ranges::any_of(start, [](double value) { return std::isinf(value); })) {
      throw Error(ErrorKind::Options, "a starting point is infinite, or lies on a bound of its parameter");
    }
  }
}

bool sampler::have_same_goal(const Options& one, const Options& other) {
  return one.draws == other.draws && (one.draws || one.ess == other.ess);
}

std::vector<Ingredient> sampler::ingredients_of(const Options& options) {
  constexpr std::array shapes = {"adapted", "curvature", "identity"};
  std::vector<Ingredient> all = {
      {"the seed", std::to_string(options.seed)},
      {"the number of chains", std::to_string(options.chains)},
      {"the method", std::string(to_string(options.method))},
      {"the length of warm-up", text_of(options.warmup)},
      {"the thinning", text_of(options.thin)},
      {"the length of subchains",
       options.subchain.empty() ? "automatic" : fmt::format("{}", fmt::join(options.subchain, ","))},
      {"the proposal's shape", shapes.at(static_cast<std::size_t>(options.shape))},
      {"the proposal's scale", text_of(options.scale)},
      {"the target acceptance", text_of(options.target_acceptance)},
      {"the reordering of splits", options.reorder ? "on" : "off"}};
  if (options.init_radius) all.push_back({"the radius of the starts", text_of(options.init_radius)});
  if (options.saves_warmup) all.push_back({"the saving of warm-up", "on"});
  for (const auto& [name, value] : options.method_options)
    all.push_back({"the option " + name, fmt::format("{}", value)});
  return all;
}

std::string_view to_string(Prefetch prefetch) {
  return prefetch_names.at(static_cast<std::size_t>(prefetch));
}

std::optional<Prefetch> parse_prefetch(std::string_view name) {
  const auto* const found = std::ranges::find(prefetch_names, name);
  if (found == prefetch_names.end()) return std::nullopt;
  return static_cast<Prefetch>(found - prefetch_names.begin());
}

void serialize(const Archive& archive, Options& options) {
  std::string method(to_string(options.method));
  archive("seed", options.seed, "chains", options.chains, "method", method, "warmup", options.warmup, "thin",
          options.thin, "subchain", options.subchain, "scale", options.scale, "target_acceptance",
          options.target_acceptance, "reorder", options.reorder, "method_options", options.method_options,
          "ess", options.ess, "draws", options.draws);
  archive("init_radius", options.init_radius, "saves_warmup", options.saves_warmup);
  archive["shape"].choice(options.shape, ProposalShape::Identity);
  options.method = parse_method(method).value_or(Method::Auto);
  archive.require(options.chains >= 1 && options.chains <= max_chains, "its chains cannot be counted");
}

}  // namespace dampc

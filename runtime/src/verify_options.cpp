#include "verify_options.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "dampc/error.hpp"
#include "sampling/basis.hpp"

namespace dampc {
namespace {

using namespace sampler;

constexpr std::int64_t most_threads = 1024;
constexpr std::int64_t most_width = 4096;

void verify_count(std::string_view name, std::optional<std::int64_t> count, std::int64_t least,
                  std::int64_t most) {
  if (count && (*count < least || *count > most)) {
    throw Error(fmt::format("{} is {}; it must be from {} to {}", name, *count, least, most));
  }
}

void verify_positive(std::string_view name, std::optional<double> value) {
  if (value && !(*value > 0 && *value < infinity)) {
    throw Error(fmt::format("{} is {}; it must be positive and finite", name, *value));
  }
}

void verify_method(const ModelInfo& info, const Options& options) {
  const Method method = options.method;
  const auto refuse = [&](std::string_view what) {
    throw Error(fmt::format("the method {} has no use for {}", to_string(method), what));
  };
  if (method == Method::Nuts || method == Method::Fit || method == Method::Screen) {
    if (options.shape != ProposalShape::Adapted || options.scale) refuse("a random walk's shape or scale");
    if (options.target_acceptance && method != Method::Nuts) refuse("a target acceptance");
    if (method != Method::Nuts && info.dimension > Basis::most_dense_dimensions) {
      throw Error(fmt::format("the method {} takes at most {} parameters, and the model has {}",
                              to_string(method), Basis::most_dense_dimensions, info.dimension));
    }
  }
  if (options.subchain.empty()) return;
  for (const int length : options.subchain)
    verify_count("the length of a subchain", length, 1, most_subchain);
  if (method == Method::Mh || method == Method::Nuts || method == Method::Fit) refuse("subchains");
  const std::size_t tiers = tier_count(info);
  const std::size_t most = method == Method::Screen ? 1
                           : method == Method::Da   ? tiers - 1
                                                    : std::max<std::size_t>(tiers - 1, 1);
  if (options.subchain.size() > most) {
    throw Error(
        fmt::format("there is room for {} subchain lengths, not {}: {}", most, options.subchain.size(),
                    method == Method::Screen ? "the one on the fit" : "one for each tier but the last"));
  }
}

}  // namespace

void verify_options(const ModelInfo& info, const Options& options) {
  if (info.dimension == 0)
    throw Error("the model has no parameters that can vary, so there is nothing to sample");
  if (info.terms.empty()) throw Error("the model has no prior or likelihood, so its posterior is improper");
  verify_count("the number of chains", options.chains, 1, most_chains);
  verify_count("the number of threads", options.threads, 0, most_threads);
  verify_count("the width", options.width, 1, most_width);
  verify_count("the length of warm-up", options.warmup, 0, most_count);
  verify_count("the thinning", options.thin, 1, most_count);
  verify_count("the number of draws", options.draws, 1, most_count);
  verify_positive("the target ESS", options.ess);
  verify_positive("the proposal's scale", options.scale);
  if (options.max_time && !(*options.max_time >= 0)) {
    throw Error(fmt::format("the time limit is {}; it must not be negative", *options.max_time));
  }
  if (const auto rate = options.target_acceptance) {
    if (!(*rate > 0 && *rate < 1))
      throw Error(fmt::format("the target acceptance is {}; it must be between 0 and 1", *rate));
    if (options.scale) throw Error("a fixed scale cannot be tuned for a target acceptance");
  }
  if (options.prefetch >= Prefetch::Ahead)
    throw Error(fmt::format("`{}` is not a strategy that can be asked for", to_string(options.prefetch)));
  verify_method(info, options);
  if (options.starts.size() > 1 && std::ssize(options.starts) != options.chains) {
    throw Error(fmt::format("there are {} starting points for {} chains; give one, or one a chain",
                            options.starts.size(), options.chains));
  }
  for (const std::vector<double>& start : options.starts) {
    if (start.size() != info.dimension) {
      throw Error(
          fmt::format("a starting point has {} coordinates; the model has {}", start.size(), info.dimension));
    }
    if (std::ranges::any_of(start, [](double value) { return std::isinf(value); })) {
      throw Error("a starting point is infinite, or lies on a bound of its parameter");
    }
  }
}

}  // namespace dampc

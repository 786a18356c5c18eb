#include "methods/registry.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <deque>
#include <mutex>

#include "dampc/error.hpp"

namespace dampc {

namespace sampler {

#define DAMPC_KERNELS(function) std::vector<KernelType> function();
#include "kernel_folders.inc"
#undef DAMPC_KERNELS

namespace {

/// A method is its type's place here. Types are only ever added, and never change afterwards.
class Registry {
 public:
  static Registry& instance() {
    static Registry registry;
    return registry;
  }

  Method add(KernelType type) {
    const std::lock_guard lock(mutex_);
    auto place = std::ranges::find(types_, type.name, &KernelType::name);
    if (place == types_.end()) place = types_.insert(place, {.name = type.name});
    if (place->warm_up == nullptr && place != types_.begin()) *place = std::move(type);
    return static_cast<Method>(place - types_.begin());
  }

  std::vector<const KernelType*> types() {
    const std::lock_guard lock(mutex_);
    std::vector<const KernelType*> all(types_.size());
    std::ranges::transform(types_, all.begin(), [](const KernelType& type) { return &type; });
    return all;
  }

 private:
  Registry() {
    // The methods that `Method` names keep their places.
    for (const char* name : {"auto", "da", "mh", "nuts", "fit", "screen"}) add({.name = name});
#define DAMPC_KERNELS(function) \
  for (KernelType & type : function()) add(std::move(type));
#include "kernel_folders.inc"
  }

  std::mutex mutex_;
  std::deque<KernelType> types_;
};

void verify_method_option(const std::string& name, double value, Method method) {
  const std::vector<MethodOption> known =
      method == Method::Auto ? method_options() : kernel_type(method).options;
  const auto option = std::ranges::find(known, name, &MethodOption::name);
  if (option == known.end())
    throw Error(ErrorKind::Options,
                fmt::format("the method {} has no use for the option {}", to_string(method), name));
  if (!option->allows(value))
    throw Error(ErrorKind::Options,
                fmt::format("the option {} is {}; it must be {}", name, value, option->range()));
}

}  // namespace

Method register_kernel(KernelType type) { return Registry::instance().add(std::move(type)); }

const KernelType& kernel_type(Method method) {
  return *Registry::instance().types().at(static_cast<std::size_t>(method));
}

Method fixed_method() { return parse_method("fixed_param").value_or(Method::Auto); }

void verify_method(const ModelInfo& info, const Options& options) {
  for (const auto& [name, value] : options.method_options) verify_method_option(name, value, options.method);
  if (info.dimension == 0 && options.method != Method::Auto && options.method != fixed_method()) {
    throw Error(ErrorKind::Options, fmt::format("the model has no parameters for the method {} to move",
                                                to_string(options.method)));
  }
  std::size_t max_subchains = std::max<std::size_t>(tier_count(info) - 1, 1);
  if (options.method != Method::Auto) {
    const KernelType& type = kernel_type(options.method);
    const auto refuse = [&](std::string_view what) {
      throw Error(ErrorKind::Options, fmt::format("the method {} has no use for {}", type.name, what));
    };
    if ((options.shape != ProposalShape::Adapted || options.scale) && !type.takes_proposal)
      refuse("a random walk's shape or scale");
    if (options.target_acceptance && !type.takes_target_acceptance) refuse("a target acceptance");
    if (info.dimension > type.max_dimension)
      throw Error(ErrorKind::Options,
                  fmt::format("the method {} takes at most {} parameters, and the model has {}", type.name,
                              type.max_dimension, info.dimension));
    if (options.subchain.empty()) return;
    if (type.max_subchains == nullptr) refuse("subchains");
    max_subchains = type.max_subchains(info);
  }
  if (options.subchain.size() <= max_subchains) return;
  throw Error(
      ErrorKind::Options,
      fmt::format(
          "there is room for {} subchain lengths, not {}: {}", max_subchains, options.subchain.size(),
          options.method == Method::Screen ? "the one on the fit" : "one for each tier but the last"));
}

}  // namespace sampler

std::string_view to_string(Method method) { return sampler::kernel_type(method).name; }

std::optional<Method> parse_method(std::string_view name) {
  const auto types = sampler::Registry::instance().types();
  const auto found = std::ranges::find(types, name, &sampler::KernelType::name);
  return found == types.end() ? std::nullopt : std::optional(static_cast<Method>(found - types.begin()));
}

std::vector<std::string> method_names() {
  std::vector<std::string> names;
  for (const auto* type : sampler::Registry::instance().types()) names.push_back(type->name);
  return names;
}

bool MethodOption::allows(double value) const {
  return value >= min && value <= max && (!is_whole || value == std::floor(value));
}

std::string MethodOption::range() const {
  return fmt::format("a {}number from {} to {}", is_whole ? "whole " : "", min, max);
}

std::vector<MethodOption> method_options() {
  std::vector<MethodOption> all;
  for (const auto* type : sampler::Registry::instance().types())
    all.insert(all.end(), type->options.begin(), type->options.end());
  return all;
}

}  // namespace dampc

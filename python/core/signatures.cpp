#include "signatures.hpp"

#include <algorithm>
#include <optional>
#include <ranges>

#include "dampc/error.hpp"

namespace dampc::python {
namespace {

[[noreturn]] void fail_as_ambiguous() {
  throw Error(
      ErrorKind::Evaluation,
      "the number of its inputs does not settle the sizes of its arguments\n  For a solver in Python, at "
      "most one size may vary from call to call, and calls with other shapes must differ in length.");
}

ForeignSignature with_size(ForeignSignature signature, std::int64_t unknown) {
  for (ForeignShape& shape : signature.arguments) {
    if (std::ranges::any_of(shape.dims, [](std::int64_t size) { return size < -1; })) fail_as_ambiguous();
    std::ranges::replace(shape.dims, -1, unknown);
  }
  return signature;
}

double input_count(const ForeignSignature& signature) {
  double total = 0;
  for (const ForeignShape& shape : signature.arguments) {
    double count = 1;
    for (const std::int64_t size : shape.dims) count *= static_cast<double>(size);
    total += count;
  }
  return total;
}

/// The number of inputs grows with the unknown size, so bisection finds that.
std::optional<ForeignSignature> fitted(const ForeignSignature& signature, std::size_t inputs) {
  const auto wanted = static_cast<double>(inputs);
  if (ForeignSignature least = with_size(signature, 0); input_count(least) == wanted) return least;
  const auto sizes = std::views::iota(0, static_cast<int>(inputs));
  const auto is_short = [&](int size) { return input_count(with_size(signature, size)) < wanted; };
  ForeignSignature found =
      with_size(signature, std::ranges::partition_point(sizes, is_short) - sizes.begin());
  return input_count(found) == wanted ? std::optional(found) : std::nullopt;
}

}  // namespace

void Signatures::add(const std::string& function, const ForeignSignature& signature) {
  const std::lock_guard lock(mutex_);
  std::vector<ForeignSignature>& places = known_[function];
  if (std::ranges::count(places, signature) == 0) places.push_back(signature);
}

ForeignSignature Signatures::resolve(const std::string& function, std::size_t inputs) const {
  const std::lock_guard lock(mutex_);
  std::optional<ForeignSignature> found;
  for (const ForeignSignature& place : known_.at(function)) {
    std::optional<ForeignSignature> own = fitted(place, inputs);
    if (own && found && *own != *found) fail_as_ambiguous();
    if (own) found = std::move(own);
  }
  if (!found) fail_as_ambiguous();
  return *found;
}

}  // namespace dampc::python

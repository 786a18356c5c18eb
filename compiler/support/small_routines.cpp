#include "support/small_routines.hpp"

#include <bit>
#include <utility>

namespace dampc {
namespace {

class UniformDraw : public HostRoutine {
 public:
  bool run(const Invocation& call) const override {
    call.reals(0)[0] = (*call.context.uniforms)();
    return true;
  }
};

class SeedHash : public HostRoutine {
 public:
  SeedHash(std::uint64_t salt, std::size_t inputs) : salt_(salt), inputs_(inputs) {}

  bool run(const Invocation& call) const override {
    std::uint64_t state = mix(salt_);
    for (std::size_t k = 0; k < inputs_; ++k) {
      for (const double value : call.reals(k)) state = mix(state ^ std::bit_cast<std::uint64_t>(value));
    }
    call.reals(inputs_)[0] = static_cast<double>(state >> 11U);
    return true;
  }

 private:
  /// This is a step of SplitMix64, a bijection in which each bit affects all the others.
  static std::uint64_t mix(std::uint64_t bits) {
    bits += 0x9e3779b97f4a7c15U;
    bits = (bits ^ (bits >> 30U)) * 0xbf58476d1ce4e5b9U;
    bits = (bits ^ (bits >> 27U)) * 0x94d049bb133111ebU;
    return bits ^ (bits >> 31U);
  }

  std::uint64_t salt_;
  std::size_t inputs_;
};

class Inspection : public HostRoutine {
 public:
  explicit Inspection(std::function<std::string(std::span<const double>)> find_fault)
      : find_fault_(std::move(find_fault)) {}

  bool run(const Invocation& call) const override {
    const std::string fault = find_fault_(call.reals(0));
    return fault.empty() || call.stop(Status::Rejected, fault);
  }

 private:
  std::function<std::string(std::span<const double>)> find_fault_;
};

}  // namespace

std::shared_ptr<const HostRoutine> make_uniform_draw() { return std::make_shared<UniformDraw>(); }

std::shared_ptr<const HostRoutine> make_seed_hash(std::uint64_t salt, std::size_t inputs) {
  return std::make_shared<SeedHash>(salt, inputs);
}

std::shared_ptr<const HostRoutine> make_inspection(
    std::function<std::string(std::span<const double>)> find_fault) {
  return std::make_shared<Inspection>(std::move(find_fault));
}

}  // namespace dampc

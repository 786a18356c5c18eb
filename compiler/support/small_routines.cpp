#include "support/small_routines.hpp"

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

std::shared_ptr<const HostRoutine> make_inspection(
    std::function<std::string(std::span<const double>)> find_fault) {
  return std::make_shared<Inspection>(std::move(find_fault));
}

}  // namespace dampc

#include "support/foreign_call.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

#include "dampc/error.hpp"
#include "exec/process/lost_call.hpp"

namespace dampc {
namespace {

constexpr std::size_t max_shown = 12;

std::string shortened(std::span<const double> in) {
  if (in.size() <= max_shown) return fmt::format("[{}]", fmt::join(in, ", "));
  return fmt::format("[{}, and {} more]", fmt::join(in.first(max_shown), ", "), in.size() - max_shown);
}

class ForeignCall : public HostRoutine {
 public:
  ForeignCall(std::string name, ForeignFunction function)
      : name_(std::move(name)), function_(std::move(function)) {}

  bool run(const Invocation& call) const override {
    const std::span<const double> in = call.reals(0);
    std::ranges::fill(call.reals(1), std::numeric_limits<double>::quiet_NaN());
    int result = 0;
    try {
      result = function_(in, call.reals(1));
    } catch (const Error& error) {
      return call.stop(Status::Failed, fmt::format("`{}` failed: {}", name_, error.what()));
    } catch (const process::LostCall& loss) {
      return call.give_up(fmt::format("`{}` gave no answer: {}", name_, loss.what()));
    }
    if (result == 0) {
      // The model may ignore such a value, or mean it. So it is blamed only for a rejection that follows.
      if (!std::ranges::all_of(call.reals(1), [](double value) { return std::isfinite(value); }))
        call.context.has_non_finite_output[static_cast<std::size_t>(call.point)] = true;
      return true;
    }
    if (result > 0)
      return call.stop(Status::Rejected,
                       fmt::format("`{}` rejected its input, with status {}", name_, result));
    return call.stop(Status::Failed, fmt::format("`{}` failed with status {}, for the input {}", name_,
                                                 result, shortened(in)));
  }

 private:
  std::string name_;
  ForeignFunction function_;
};

}  // namespace

std::shared_ptr<const HostRoutine> make_foreign_call(std::string name, ForeignFunction function) {
  return std::make_shared<ForeignCall>(std::move(name), std::move(function));
}

}  // namespace dampc

#include "support/dense_routines.hpp"

#include <utility>

namespace dampc {
namespace {

class DenseRoutine : public HostRoutine {
 public:
  /// `wanted` is empty for the operation itself.
  DenseRoutine(DenseOperation operation, std::vector<bool> wanted)
      : operation_(operation), wanted_(std::move(wanted)) {}

  bool run(const Invocation& call) const override {
    std::size_t next = 0;
    const auto take = [&](bool is_there) { return is_there ? call.reals(next++).data() : nullptr; };
    const bool has_two = operation_.kind != DenseOperation::Kind::Cholesky;
    const double* a = take(true);
    const double* b = take(has_two);
    double* result = take(true);
    if (wanted_.empty()) {
      dense::evaluate(operation_, a, b, result);
      return true;
    }
    double* of_a = take(wanted_[0]);
    dense::pull_back(operation_, a, b, result, of_a, take(has_two && wanted_[1]));
    return true;
  }

 private:
  DenseOperation operation_;
  std::vector<bool> wanted_;
};

}  // namespace

std::shared_ptr<const HostRoutine> make_dense_routine(DenseOperation operation) {
  return make_dense_vjp(operation, {});
}

std::shared_ptr<const HostRoutine> make_dense_vjp(DenseOperation operation, std::vector<bool> wanted) {
  return std::make_shared<DenseRoutine>(operation, std::move(wanted));
}

}  // namespace dampc

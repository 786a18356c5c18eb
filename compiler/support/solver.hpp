// The routines that the sampler knows as solvers, and may replace: extern functions and the solves of ODEs.
#pragma once

#include <memory>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "support/routine.hpp"

namespace dampc {

/// A routine with one output, whose inputs can be written as one list of numbers. Once it has an index, its
/// calls go to the context's stand-in, if there is one.
class Solver : public HostRoutine {
 public:
  /// `inputs` is the number of buffers that a call reads.
  Solver(SolverInfo info, std::size_t inputs) : info_(std::move(info)), inputs_(inputs) {}

  const SolverInfo& info() const { return info_; }
  /// This is its place in `ModelInfo::solvers`. The driver sets it before the model's code runs.
  std::optional<std::size_t> index() const { return index_; }
  void set_index(std::size_t index) { index_ = index; }

  bool run(const Invocation& call) const final;
  /// Runs a call of its vector-Jacobian product, whose buffers are as `ir::Routine::vjp` describes them.
  bool run_vjp(const Invocation& call, const std::vector<bool>& wanted) const;
  bool is_replaced_in(const Context& context) const { return context.stand_in != nullptr && index_; }

  /// These do the real work for `Solvers`. They use none of the call's buffers, and return false once its
  /// outcome says why.
  virtual bool solve_flat(const Invocation& call, std::span<const double> in,
                          std::span<double> out) const = 0;
  virtual bool pull_back_flat(const Invocation& call, std::span<const double> in,
                              std::span<const double> weights, std::span<double> gradient) const;

 protected:
  /// Does the real work for a call from generated code.
  virtual bool solve(const Invocation& call) const = 0;
  /// Returns the call's inputs as one list, which may lie in the context's `flat_inputs`.
  virtual std::span<const double> flatten(const Invocation& call) const = 0;
  /// Adds the derivatives in that list to the adjoints of the wanted inputs.
  virtual void add_adjoints(const Invocation& call, const std::vector<bool>& wanted,
                            std::span<const double> gradient) const = 0;

  std::size_t inputs() const { return inputs_; }

 private:
  bool solve_or_ask(const Invocation& call) const;
  /// Runs `request(outcome)`, and passes what the stand-in has put in that outcome on to the point's.
  template <class Request>
  bool ask_stand_in(const Invocation& call, const Request& request) const;

  SolverInfo info_;
  std::size_t inputs_;
  std::optional<std::size_t> index_;
};

/// Makes a solver's vector-Jacobian product. With no stand-in it runs `own`, or `pull_back_flat` if that is
/// null.
std::shared_ptr<const HostRoutine> make_solver_vjp(std::shared_ptr<const Solver> solver,
                                                   std::vector<bool> wanted,
                                                   std::shared_ptr<const HostRoutine> own = nullptr);

}  // namespace dampc

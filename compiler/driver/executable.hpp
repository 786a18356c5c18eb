// What compiling a model produces, and what JitDensity runs.
#pragma once

#include <functional>
#include <future>
#include <memory>
#include <string>
#include <vector>

#include "codegen/jit.hpp"
#include "dampc/compiler.hpp"
#include "driver/compile_gradient.hpp"
#include "support/solver.hpp"

namespace dampc {

struct Executable {
  struct Chunk {
    std::size_t kernel = 0;
    codegen::Kernel::Rows rows;
  };
  /// Indices into `steps`, in the order to run them. Step 0, which constrains the parameters, is first in
  /// all.
  using Slice = std::vector<std::size_t>;
  struct TermCode {
    Slice slice;
    /// This is where in the cache the steps leave the term's value without its rows, if it has any.
    std::optional<std::int64_t> value_offset;
    std::vector<Chunk> chunks;
  };

  struct SolverCode {
    std::shared_ptr<const Solver> solver;
    /// This has the source position of its first call.
    Report report;
    /// An ODE has these. The cost is in nominal seconds for an evaluation, with its share of the steps.
    Callback right_side = nullptr;
    double evaluation_cost = 0;
  };

  ModelInfo info;
  /// These are in the order of `info.solvers`.
  std::vector<SolverCode> solvers;
  /// These are in the order of `info.terms`.
  std::vector<TermCode> terms;
  Slice checks;
  /// This is what the output needs that others need too, and then the step that only it needs, if there is
  /// one.
  Slice output;
  std::optional<std::size_t> output_step;

  /// The output step, and then `generate`, write every variable to an array of `exchange_size` numbers. These
  /// are the ranges of it that are saved.
  struct SavedRange {
    std::size_t first = 0;
    std::size_t count = 0;
  };
  std::size_t exchange_size = 0;
  std::vector<SavedRange> saved_transformed;
  std::vector<SavedRange> saved_generated;
  /// The column of each saved value, as `columns_of_leaves` gives it.
  std::vector<std::size_t> columns;
  /// This is null if nothing is generated.
  codegen::StepFunction generate = nullptr;
  bool generate_reads_output = false;

  std::unique_ptr<codegen::MachineCode> code;
  std::vector<codegen::StepFunction> steps;
  /// This says of each step whether it goes on with a buffer that an earlier one began, so that its failure
  /// spoils that.
  std::vector<bool> spoils;
  std::vector<codegen::Kernel> kernels;
  /// The cache begins with the parameters' values, and ends with a flag for each step that has run.
  std::size_t parameter_values = 0;
  std::size_t flags_offset = 0;

  /// Compiles `ir::Model::place`, under the name "place". Few runs need it.
  std::function<std::unique_ptr<codegen::MachineCode>()> compile_place;
  /// Many runs need no derivatives. Calls may run concurrently.
  std::function<GradientExecutable(autodiff::Space, autodiff::Adjoints)> compile_gradient;
  /// This does the work of `Density::trace`.
  std::function<std::shared_ptr<Tape>(const ModelInfo&, std::span<const double>, std::size_t)> trace;
  /// Returns null if no prior can be drawn from. It may be called once.
  std::function<std::unique_ptr<const PriorSampler>()> make_prior_sampler;
  std::shared_ptr<prior::ParameterSpace> parameter_space;

  /// Frees the data that the code does not read. Its destructor waits for that.
  std::future<void> release;

  std::vector<SumReport> sums;
  std::vector<std::string> warnings;
  std::string listing;
};

}  // namespace dampc

#pragma once

#include <memory>
#include <string>
#include <vector>

#include "autodiff/log_density.hpp"
#include "codegen/jit.hpp"
#include "dampc/gradient.hpp"

namespace dampc {

/// This holds what compiling a model's derivatives produces, and what JitGradient runs.
struct GradientExecutable {
  /// This holds what one kernel does of a chunk.
  struct Piece {
    std::size_t kernel = 0;
    std::vector<codegen::Kernel::Rows> rows;
  };

  GradientInfo info;
  std::unique_ptr<codegen::MachineCode> code;
  codegen::StepFunction begin = nullptr;
  /// Its exchange array is the partials. Null if there are no rows, and then `begin` does its work too.
  codegen::StepFunction finish = nullptr;
  std::vector<codegen::Kernel> kernels;
  std::vector<std::vector<Piece>> chunks;

  /// The cache begins with the position, and has the value and the gradient at these offsets.
  std::size_t value_offset = 0;
  std::size_t gradient_offset = 0;
  /// `finish` does the work of `begin` again, solves included, unless it has a log of those.
  bool repeats_begin = false;
};

/// These mean what they do in BindOptions.
struct GradientOptions {
  bool optimise = true;
  bool optimise_at_once = false;
  bool verify = false;
};

/// `model` has been optimised and its rows outlined and packed, but no loop has lanes yet and no logarithms
/// are multiplied. It is only read. Throws Error if an adjoint is missing, or if the derivatives are too
/// large to compile.
GradientExecutable compile_gradient(const ir::Model& model, const std::vector<ir::RowSum>& sums,
                                    autodiff::Space space, autodiff::Adjoints adjoints,
                                    GradientOptions options);

}  // namespace dampc

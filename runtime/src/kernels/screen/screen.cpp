#include "kernels/screen/screen.hpp"

#include <algorithm>

#include "kernels/fit/fit_kernel.hpp"
#include "kernels/walk/tuning.hpp"
#include "kernels/walk/walk_kernel.hpp"

namespace dampc::sampler {

std::vector<KernelType> screen_kernels() {
  return {
      {.name = "screen",
       .warm_up = [](Warmup& warmup) { tune_screen(warmup, require_fit(warmup, Method::Screen).fit); },
       .restore = [](Warmup& warmup, const Archive& tuning) { restore_walk(warmup, tuning, Method::Screen); },
       .max_dimension = CovarianceFactor::max_dense_dimensions,
       .max_subchains = [](const ModelInfo& /*info*/) { return std::size_t{1}; }}};
}

// The scale that suits a walk on the fit is known. What is left to learn is how far from the last state the
// fit can be trusted, and what that is worth in cheap steps.
double tune_screen(Warmup& warmup, const Fit& fit) {
  constexpr int rounds = 6;
  constexpr double longest = 5000;
  const Options& options = warmup.context.options;
  const ModelInfo& info = warmup.context.density.info();
  const auto dimension = static_cast<double>(fit.dimension());
  const double scale = walk_scale(fit.dimension());
  const bool tunes = options.subchain.empty();
  double length = tunes ? dimension + 2 : options.subchain[0];

  WalkRule rule(info, make_plan(info, Method::Mh));
  rule.put_in_front(info, fit, static_cast<int>(length));
  rule.proposal = {.basis = fit.heaviest().basis,
                   .scale = scale,
                   .multipliers = tunes ? std::vector{0.25, 0.5, 1.0, 2.0, 4.0} : std::vector{1.0},
                   .multiplies_length = true,
                   .bypass_share = bypass_share,
                   .bypass_scale = scale};
  rule.max_square_length = max_square_length(dimension);
  ChainSet& chains = warmup.chains();
  WalkKernel& kernel = chains.start<WalkKernel>(Method::Screen, std::move(rule));

  const std::int64_t start = chains.step();
  const std::int64_t end =
      std::max(start, options.warmup.value_or(start + std::max(300, 1200 / options.chains)));
  for (int round = 1; round <= rounds; ++round) {
    if (round == rounds) kernel.rule().proposal.multipliers = {1};
    kernel.prefetcher().reset_counts();
    chains.advance(start + (end - start) * round / rounds, std::max<std::int64_t>(end, 1));
    if (!tunes || round == rounds) continue;
    length = std::clamp(length * rescale_for_distance(kernel.prefetcher().counts(), kernel.rule().proposal),
                        1.0, longest);
    kernel.rule().subchain = {static_cast<int>(std::round(length))};
  }
  const StepCounts counts = kernel.prefetcher().counts();
  MoveCounts moves = counts.total();
  moves += counts.bypass;
  warmup.result.thin = thinning(options, moves, dimension, static_cast<double>(end));
  return moves.distance / moves.cost;
}

}  // namespace dampc::sampler

#include "kernels/emulator/approximate.hpp"

#include <fmt/format.h>

#include <cmath>

namespace dampc::sampler {

void offer_approximation(Warmup& warmup, std::shared_ptr<const EmulatedDensity> density, Subchain kernel,
                         std::vector<std::vector<double>> starts, double error) {
  const RunContext& context = warmup.context;
  warmup.approximation.source = std::isfinite(error)
                                    ? fmt::format(
                                          "an emulator of the solver, whose log density was off by {:.2g} "
                                          "(sd) at the last solves that checked it",
                                          error)
                                    : "an emulator of the solver, which no solves have checked yet";
  starts.resize(std::max<std::size_t>(starts.size(), context.options.chains), starts.back());
  warmup.approximation.draw = [&context, emulated = std::move(density), subchain = std::move(kernel),
                               points = std::move(starts)](const Turn& turn,
                                                           std::span<double> values) mutable {
    Workspace& workspace = context.team.workspace(0);
    const Target target = [&](std::span<const double> x, std::span<double> gradient) {
      return emulated->at(x, gradient, workspace);
    };
    // Each chain takes its turn with every walker that is dealt to it.
    const std::size_t chains = context.options.chains;
    const std::size_t dealt = (points.size() - turn.key.chain - 1) / chains + 1;
    std::vector<double>& x = points[turn.key.chain + chains * (turn.step % dealt)];
    const double log_density = subchain.run(target, turn, 1U << 31U, x).after;
    RandomStream random(turn.key, Purpose::Generated, turn.step);
    return emulated->write_whole_draw(
               x, [&] { return random.uniform(); }, values, workspace)
               ? log_density
               : -infinity;
  };
}

}  // namespace dampc::sampler

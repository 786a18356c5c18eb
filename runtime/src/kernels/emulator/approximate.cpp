#include "kernels/emulator/approximate.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "kernels/emulator/global_moves.hpp"

namespace dampc::sampler {
namespace {

constexpr int length_with_global_moves = 6;

}  // namespace

void offer_approximation(Warmup& warmup, std::shared_ptr<const EmulatedDensity> density, Subchain kernel,
                         std::vector<std::vector<double>> starts, double error) {
  const RunContext& context = warmup.context;
  warmup.approximation.source = std::isfinite(error)
                                    ? fmt::format(
                                          "an emulator of the solver, whose log density was off by {:.2g} "
                                          "(sd) at the last solves that checked it",
                                          error)
                                    : "an emulator of the solver, which no solves have checked yet";
  const auto walkers = std::make_shared<Walkers>(Metric(), RandomKey{context.options.seed, 8U << 20U});
  walkers->kernel = std::move(kernel);
  walkers->points = std::move(starts);
  warmup.approximation.prepare = [density, walkers](const RunContext& fresh) {
    if (walkers->kernel.fit || !walkers->kernel.jumps.empty()) return;
    // Walkers with no global moves would weigh the modes by their own numbers there.
    Walkers own = *walkers;
    const std::vector<NutsWindow> windows =
        own.advance([&](auto x, auto gradient) { return density->at(x, gradient, fresh.team.workspace(0)); },
                    transitions_for_global_moves(density->info().dimension), fresh.monitor);
    if (windows.empty()) return;
    add_global_moves(fresh, *density, windows, own.kernel);
    own.kernel.length = std::max(own.kernel.length, length_with_global_moves);
    *walkers = std::move(own);
  };
  warmup.approximation.draw = [&context, emulated = std::move(density), walkers](const Turn& turn,
                                                                                 std::span<double> values) {
    std::vector<std::vector<double>>& points = walkers->points;
    while (std::ssize(points) < context.options.chains) points.push_back(points.back());
    Workspace& workspace = context.team.workspace(0);
    const Target target = [&](std::span<const double> x, std::span<double> gradient) {
      return emulated->at(x, gradient, workspace);
    };
    // Each chain takes its turn with every walker that is dealt to it.
    const std::size_t chains = context.options.chains;
    const std::size_t dealt = (points.size() - turn.key.chain - 1) / chains + 1;
    std::vector<double>& x = points[turn.key.chain + chains * (turn.step % dealt)];
    const double log_density = walkers->kernel.run(target, turn, 1U << 31U, x).after;
    RandomStream random(turn.key, Purpose::Generated, turn.step);
    return emulated->write_whole_draw(
               x, [&] { return random.uniform(); }, values, workspace)
               ? log_density
               : -infinity;
  };
}

}  // namespace dampc::sampler

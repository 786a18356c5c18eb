#include "kernels/nuts/tune_nuts.hpp"

#include <algorithm>
#include <cmath>

#include "core/options.hpp"
#include "dampc/error.hpp"
#include "kernels/nuts/estimate_metric.hpp"
#include "kernels/nuts/learn_centring.hpp"
#include "kernels/nuts/regions.hpp"

namespace dampc::sampler {
namespace {

MethodOption max_depth_option() {
  return {"max-depth", "The most doublings of a trajectory of NUTS",
          static_cast<double>(NutsTuning().max_depth), 1, 20};
}

constexpr double usual_acceptance = 0.8;

MethodOption acceptance_option() {
  return {"nuts-acceptance",
          "The acceptance that the step size of NUTS is tuned for, whichever way NUTS is chosen",
          usual_acceptance,
          0.01,
          0.9999,
          false};
}

/// From afar, a short trajectory gains nearly as much as a long one, and halving a step would be a waste.
constexpr int early_depth = 6;
constexpr int early_windows = 7;
constexpr int max_early_windows = 30;
/// Windows go on while they are cheap, and otherwise until a window confirms the last.
constexpr double cheap_seconds = 0.02;
constexpr double costly_seconds = 20;
constexpr std::int64_t max_steps = 1500;
/// Above the first share of steps that need a halving, the step size is watched, and above the second it is
/// halved, which leaves about an eighth of the share.
constexpr double doubtful_share = 0.04;
constexpr double max_refined_share = 0.14;
constexpr int max_looks = 3;
/// Sampling takes about this many steps at the very least.
constexpr double steps_for_sampling = 3000;
constexpr double cost_of_kept_value = 400e-9;
/// The most coordinates that one window keeps, once it has a few hundred draws.
constexpr std::int64_t max_window_values = 1 << 18;

/// After each window, learning a centring may take this share of the least that sampling would, and the
/// second share once there is a centring to improve.
constexpr double probing_share = 0.04;
constexpr double refining_share = 0.2;

/// Returns the share of steps that needed a halving, without the divergent steps, which no size would help.
double refined_share(const NutsCounts& counts) {
  return static_cast<double>(counts.refined - counts.divergences) / static_cast<double>(counts.steps);
}

class NutsWarmup {
 public:
  explicit NutsWarmup(Warmup& warmup)
      : warmup_(warmup),
        options_(warmup.context.options),
        chain_set_(warmup.chains()),
        kernel_(chain_set_.start<NutsKernel>(*warmup.context.density.gradient())),
        regions_(warmup, kernel_),
        gradient_cost_(kernel_.leapfrog_cost()),
        dimension_(static_cast<std::int64_t>(warmup.dimension())),
        limit_(affords_dense(dimension_, gradient_cost_) ? MetricLimit::Dense : MetricLimit::GrowingRank),
        start_(chain_set_.step()),
        end_(start_ + options_.warmup.value_or(300)) {}

  /// Returns the nominal seconds of a step.
  double run(const CovarianceFactor* curvature, std::span<const LocalNormal> modes) {
    kernel_.limit(max_depth_, NutsTuning().max_halvings);
    const std::int64_t length = end_ - start_;
    const std::int64_t closing = options_.warmup ? length / 5 : in_all(200);
    if (curvature != nullptr) {
      kernel_.metric() = dense_metric(*curvature);
      run_early(std::min<std::int64_t>(10, length / 5));
    } else {
      guess_scales();
      approach(length);
    }
    // A warm-up of fixed length explores half way, so that there is time to tune for what is found.
    run_windows(options_.warmup ? closing + (end_ - closing - chain_set_.step()) / 2 : closing);
    const double sampling = steps_for_sampling * last_work_ * kernel_.leapfrog_cost();
    const double budget = exploration_budget(cost_ + sampling) / (modes.empty() ? 1 : 3);
    const bool has_moved = regions_.explore(windows_, modes, budget);
    if (has_moved) {
      window_ = in_all(100);
      if (!options_.warmup) start_ = chain_set_.step();
      adjust_to_new_places(length);
    }
    if (has_moved || options_.warmup) run_windows(closing);
    regions_.conclude(windows_);
    end_ = chain_set_.step() + closing;
    const NutsCounts counts = settle_step_size(closing);
    return kernel_.leapfrog_cost() * static_cast<double>(counts.gradients) /
           static_cast<double>(counts.steps);
  }

 private:
  /// Returns the steps of each chain that give so many draws in all, but never very few.
  std::int64_t in_all(std::int64_t draws) const { return std::max(draws / options_.chains, draws / 8); }

  /// Runs windows of doubling length, and leaves room for `closing` steps.
  void run_windows(std::int64_t closing) {
    for (;; window_ *= 2) {
      if (options_.warmup) {
        const std::int64_t left = end_ - closing - chain_set_.step();
        if (left <= 0) return;
        run_window(left < 3 * window_ ? left : window_);
      } else {
        end_ = std::max(end_, chain_set_.step() + window_ + closing);
        if (is_enough(run_window(window_), window_)) return;
      }
    }
  }

  /// The metric may be far from what the chains' new places need.
  void adjust_to_new_places(std::int64_t length) {
    const std::int64_t steps = std::min<std::int64_t>(10, length / 50);
    for (int round = 0; round < 4 && steps > 0; ++round)
      kernel_.metric() = estimate_scales(run_early(steps), kernel_.metric());
  }

  /// With no draws yet, a steep coordinate is taken to be narrow.
  void guess_scales() {
    std::vector<double>& scales = kernel_.metric().scales;
    const std::vector<std::span<const double>> gradients = kernel_.gradients();
    for (std::size_t index = 0; index < scales.size(); ++index) {
      const double spread = warmup_.candidates.coordinate(index).spread;
      double steepness = 0;
      for (const std::span<const double> gradient : gradients)
        steepness += std::log1p(std::abs(spread * gradient[index])) / options_.chains;
      scales[index] = spread * std::max(std::exp(-steepness / 2), 1e-30);
    }
  }

  /// Where steps begin to need cutting, the way back often needs fewer cuts, which ends the trajectory.
  /// Chains cross such a border so seldom that a run can converge without what lies beyond, so the border has
  /// to lie far out in the tail. Returns the counts of the last steps.
  NutsCounts settle_step_size(std::int64_t steps) {
    const std::int64_t held_back = options_.warmup ? steps / 3 : 0;
    NutsCounts counts = take_steps(steps - held_back);
    kernel_.freeze_step_size();
    if (options_.warmup) {
      if (held_back > 0) kernel_.scale_step_size(shortening(counts = advance(held_back)));
      return counts;
    }
    // While it is tuned, the size follows a slow chain into stiff places, which hides them.
    for (int look = 0; look < max_looks && refined_share(counts) > doubtful_share; ++look) {
      end_ += 3 * steps;
      counts = advance(3 * steps);
      kernel_.scale_step_size(shortening(counts));
    }
    return counts;
  }

  /// Returns the factor for the step size that these counts call for.
  double shortening(const NutsCounts& counts) const {
    const bool is_bold = acceptance_ < usual_acceptance;
    return refined_share(counts) <= max_refined_share || is_bold ? 1 : 0.5;
  }

  NutsCounts take_steps(std::int64_t steps) {
    kernel_.adapt_step_sizes(acceptance_);
    return advance(steps);
  }

  NutsCounts advance(std::int64_t steps) {
    chain_set_.advance(chain_set_.step() + steps, end_);
    const NutsCounts counts = kernel_.take_counts();
    cost_ += static_cast<double>(counts.gradients) * kernel_.leapfrog_cost();
    return counts;
  }

  std::vector<NutsWindow> run_early(std::int64_t steps) {
    kernel_.limit(std::min(early_depth, max_depth_), 0);
    kernel_.open_windows(1);
    take_steps(steps);
    kernel_.limit(max_depth_, NutsTuning().max_halvings);
    return kernel_.open_windows(0);
  }

  /// Runs short windows, until no chain is still rising or stuck.
  void approach(std::int64_t length) {
    const double noise = log_density_noise(dimension_);
    const auto has_arrived = [&](const NutsWindow& window) {
      const std::vector<double>& values = window.log_densities;
      return values.back() != values.front() && values.back() < values.front() + noise;
    };
    for (int count = 1; count <= max_early_windows; ++count) {
      const std::int64_t steps = std::min<std::int64_t>({3 + 2 * count, 17, length / 25});
      if (steps == 0) return;
      const std::vector<NutsWindow> windows = run_early(steps);
      kernel_.metric() = estimate_scales(windows, kernel_.metric());
      if (count < early_windows) continue;
      if (std::ranges::all_of(windows, has_arrived) ||
          (options_.warmup && 2 * (chain_set_.step() - start_) > length))
        return;
      if (count < 2 * early_windows) continue;
      // No difference in volume could make up for such a gap, so the place has none of the mass.
      kernel_.move_stuck_chains(noise * noise * 10);
    }
  }

  /// Returns whether the window confirms that the chains have arrived, and that the metric suited them.
  bool run_window(std::int64_t steps) {
    const std::int64_t rows = std::max({max_window_values / dimension_, std::int64_t{400},
                                        limit_ == MetricLimit::Dense ? 4 * dimension_ : 0});
    kernel_.open_windows((steps * options_.chains + rows - 1) / rows);
    const NutsCounts counts = take_steps(steps);
    windows_ = kernel_.open_windows(0);
    const Metric last = kernel_.metric();
    const double work = static_cast<double>(counts.gradients) / static_cast<double>(counts.steps);
    kernel_.metric() = next_metric(last, work);
    is_saturated_ = 2 * counts.saturated > counts.steps;
    // No step is short enough to cross a jump in the density, which a plain leapfrog step takes in its
    // stride.
    if (20 * counts.divergences > counts.steps) kernel_.limit(max_depth_, 0);

    double square_change = 0;
    for (std::size_t index = 0; index < last.scales.size(); ++index)
      square_change += std::pow(std::log(kernel_.metric().scales[index] / last.scales[index]), 2);
    const bool is_tuned =
        std::exchange(last_work_, work) < 2 * work && square_change < 0.09 * static_cast<double>(dimension_);
    return regions_.have_arrived(windows_) && is_tuned;
  }

  /// `work` is the last window's gradients for each step.
  Metric next_metric(const Metric& last, double work) {
    warmup_.objective.use(*warmup_.context.density.gradient());
    const double sampling = steps_for_sampling * work * kernel_.leapfrog_cost();
    const double budget = (last.centring.empty() ? probing_share : refining_share) * sampling;
    const std::optional<Centring> learnt =
        learn_centring(warmup_.objective, windows_, variables_, gradient_cost_, budget);
    return better_metric(windows_, learnt.value_or(last.centring), [&](std::span<const NutsWindow> windows) {
      return estimate_metric(windows, last, limit_, gradient_cost_);
    });
  }

  bool is_enough(bool is_confirmed, std::int64_t window) const {
    const std::int64_t taken = chain_set_.step() - start_;
    if (taken + 2 * window > max_steps) return true;
    if (cost_ > costly_seconds && (taken > max_steps / 3 || (is_saturated_ && window > in_all(200))))
      return true;
    return is_confirmed && cost_ > cheap_seconds;
  }

  Warmup& warmup_;
  const Options& options_;
  ChainSet& chain_set_;
  NutsKernel& kernel_;
  Regions regions_;
  double gradient_cost_;
  std::int64_t dimension_;
  MetricLimit limit_;
  std::vector<std::vector<std::size_t>> variables_ = warmup_.candidates.by_variable();
  int max_depth_ = static_cast<int>(value_of(max_depth_option(), options_));
  double acceptance_ = options_.target_acceptance.value_or(value_of(acceptance_option(), options_));
  /// The steps at which warm-up began, and is expected to end.
  std::int64_t start_;
  std::int64_t end_;
  /// The length of the next window, and the draws of the last.
  std::int64_t window_ = in_all(100);
  std::vector<NutsWindow> windows_;
  /// Nominal seconds so far.
  double cost_ = 0;
  /// The last window's gradients for each step, and whether most of its trees were saturated.
  double last_work_ = infinity;
  bool is_saturated_ = false;
};

void warm_up(Warmup& warmup) {
  if (warmup.context.density.gradient() == nullptr)
    throw Error(ErrorKind::Options,
                "NUTS needs a gradient, and this model has none; leave the method to `auto`");
  const bool has_mode =
      affords_dense(warmup.dimension(), warmup.objective.cost()) && warmup.search(true).has_mode;
  tune_nuts(warmup, has_mode ? &warmup.search(true).modes[0].basis : nullptr, warmup.known_modes());
}

void restore(Warmup& warmup, const Archive& tuning) {
  const std::size_t dimension = warmup.dimension();
  Metric metric;
  tuning.transfer(metric);
  tuning.require(metric.suits(dimension), "its metric does not suit the model");
  const Gradient* const gradient = warmup.context.density.gradient();
  tuning.require(gradient != nullptr, "it is a run of NUTS, and the model now has no gradient");
  Jumps jumps;
  tuning("jumps", jumps);
  tuning.require(jumps.suit(dimension), "its jumps do not suit the model");
  auto& kernel = warmup.chains().start<NutsKernel>(*gradient);
  kernel.metric() = std::move(metric);
  kernel.jumps() = std::move(jumps);
}

}  // namespace

std::vector<KernelType> nuts_kernels() {
  return {{.name = "nuts",
           .warm_up = warm_up,
           .restore = restore,
           .options = {max_depth_option(), acceptance_option()},
           .takes_target_acceptance = true}};
}

bool affords_dense(std::size_t dimension, double cost) {
  const auto size = static_cast<double>(dimension);
  return dimension <= 50 ||
         (dimension <= CovarianceFactor::max_dense_dimensions && cost >= size * size * 1e-9);
}

void tune_nuts(Warmup& warmup, const CovarianceFactor* curvature, std::span<const LocalNormal> modes) {
  const RunContext& context = warmup.context;
  const double step_cost = NutsWarmup(warmup).run(curvature, modes);
  // It takes over two steps for an effective draw of a spread, so where a step costs less than judging and
  // writing a draw does, every other draw may as well go.
  const double keeping_cost =
      cost_of_kept_value * static_cast<double>(column_count(context.density.info().variables));
  warmup.result.thin = context.options.thin.value_or(step_cost < keeping_cost ? 2 : 1);
}

}  // namespace dampc::sampler

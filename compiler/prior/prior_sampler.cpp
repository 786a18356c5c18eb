// Finds by trial draws what the sweeps can draw, and how many of them that takes.
#include "prior/prior_sampler.hpp"

#include <algorithm>
#include <utility>

#include "ir/effects.hpp"
#include "prior/sweeps.hpp"

namespace dampc::prior {
namespace {

class SweepingSampler : public PriorSampler {
 public:
  SweepingSampler(const std::shared_ptr<ParameterSpace>& space, std::span<const Coordinate> coordinates)
      : covered_(space->dimension()) {
    const std::size_t values = space->value_count();
    PriorProgram program = lower_priors(*space);
    for (std::size_t index = 0; index < space->parameters().size(); ++index) {
      if (space->parameters()[index].constraint != ast::Constraint::None) space->lower_maps(index);
    }
    plan_ = {.space = space,
             .sites = std::move(program.sites),
             .memory = space->make_memory(fuel_for_bounds),
             .is_all_drawn = std::vector<bool>(space->parameters().size()),
             .visits = std::vector<Visits>(values),
             .is_ignored = std::vector<bool>(values),
             .max_sweeps = max_sweeps,
             .fuel = base_fuel + fuel_per_value * static_cast<std::int64_t>(values)};

    for (const ParameterLayout& parameter : space->parameters())
      plan_.owners.insert(plan_.owners.end(), static_cast<std::size_t>(parameter.values->size), &parameter);

    ir::Block code = space->runnable_part(program.code);
    adopt(code);
    for (int dropped = 0; const ir::Op* costly = try_draws(coordinates); ++dropped) {
      code = dropped < max_costly_loops ? space->runnable_part(code, costly) : ir::Block{};
      adopt(code);
    }
    if (ignore_undrawn()) try_draws(coordinates);

    // A draw may take other branches and mixture components than the trials did, so it gets some slack.
    const bool is_hierarchical = std::ranges::count(plan_.is_read, true) > 0;
    plan_.max_sweeps = is_hierarchical ? std::min(sweeps_needed_ + 4, max_sweeps) : 1;
    plan_.fuel *= 4;
    for (std::size_t index = 0; index < space->parameters().size(); ++index) {
      const ParameterLayout& parameter = space->parameters()[index];
      const auto first = covered_.begin() + static_cast<std::ptrdiff_t>(parameter.first_coordinate);
      plan_.is_all_drawn[index] = parameter.coordinates->size > 0 &&
                                  std::all_of(first, first + parameter.coordinates->size, std::identity{});
    }
  }

  bool covers_any() const { return std::ranges::count(covered_, true) > 0; }
  bool covers(std::size_t coordinate) const override { return covered_[coordinate]; }

  void draw(const Uniforms& uniforms, std::span<double> unconstrained,
            Workspace& /*workspace*/) const override {
    Sweeps sweeps(plan_, std::bit_cast<std::uint64_t>(uniforms()), unconstrained);
    sweeps.run();
    sweeps.write(covered_, unconstrained);
  }

 private:
  /// Fuel is counted in instructions, which take a few nanoseconds each. A loop that needs more is dropped,
  /// with the priors that depend on it. Bounds on data alone are computed only once, and may take longer.
  static constexpr std::int64_t base_fuel = 20'000;
  static constexpr std::int64_t fuel_per_value = 2000;
  static constexpr std::int64_t fuel_for_bounds = 200'000'000;
  static constexpr int max_costly_loops = 16;
  static constexpr int max_sweeps = 24;
  /// With up to this many values, a model gets more trials.
  static constexpr std::size_t small_model = 200;

  void adopt(const ir::Block& code) {
    plan_.code = Interpreter(code);
    const ir::BufferSet reads = ir::effects_of(code).reads;
    plan_.is_read.clear();
    for (const ParameterLayout& parameter : plan_.space->parameters())
      plan_.is_read.push_back(parameter.is_read_by_bounds || reads.contains(parameter.values));
    std::fill(covered_.begin(), covered_.end(), false);
    std::ranges::fill(plan_.visits, Visits{});
  }

  /// A coordinate is covered if any trial draws it. Returns the operation that ran out of fuel, if one did.
  const ir::Op* try_draws(std::span<const Coordinate> coordinates) {
    const std::uint64_t trials = plan_.visits.size() <= small_model ? 8 : 2;
    std::vector<double> start(coordinates.size());
    for (std::uint64_t trial = 0; trial < trials; ++trial) {
      // The first is above the centres, so that a scale which has no bound and no prior is positive.
      Variates random(trial);
      for (std::size_t k = 0; k < start.size(); ++k)
        start[k] =
            coordinates[k].centre + coordinates[k].spread * (trial == 0 ? random.uniform() : random.normal());
      Sweeps sweeps(plan_, trial, start);
      if (const ir::Op* costly = sweeps.run()) return costly;
      record(sweeps);
      if (std::ranges::count(covered_, false) == 0) break;
    }
    return nullptr;
  }

  /// An element that the last sweep still changed is in a cycle, unless others were settling until just
  /// before. Then it is far down a long chain, such as a walk whose means are computed before its steps are
  /// drawn, and its draw from the nearest links will do.
  int last_harmless_sweep(const Sweeps& sweeps) const {
    for (std::size_t column = 0; column < plan_.visits.size(); ++column) {
      const int quiet_sweeps = max_sweeps - sweeps.last_change(column);
      if (quiet_sweeps >= 1 && quiet_sweeps <= 3) return max_sweeps;
    }
    return max_sweeps - 1;
  }

  void record(const Sweeps& sweeps) {
    const int last_sweep = last_harmless_sweep(sweeps);
    for (const ParameterLayout& parameter : plan_.space->parameters()) {
      for (std::size_t item = 0; item < parameter.items; ++item) {
        const std::size_t settled = sweeps.settled_coordinates(parameter, item, last_sweep);
        for (std::size_t k = 0; k < settled; ++k) covered_[parameter.coordinate(item, k)] = true;
        for (std::size_t k = 0; k < parameter.item_values; ++k) {
          const std::size_t column = parameter.column(item, k);
          plan_.visits[column] = sweeps.visits(column);
          if (settled > 0) sweeps_needed_ = std::max(sweeps_needed_, sweeps.last_change(column));
        }
      }
    }
  }

  /// Turns sites away from the items that they failed to draw, as in a cycle of priors that never settles.
  /// Such an item keeps its value or is drawn uniformly. Returns whether there is any.
  bool ignore_undrawn() {
    bool is_any = false;
    for (const ParameterLayout& parameter : plan_.space->parameters()) {
      for (std::size_t item = 0; item < parameter.items; ++item) {
        if (parameter.item_coordinates == 0 || covered_[parameter.coordinate(item)]) continue;
        for (std::size_t k = 0; k < parameter.item_values; ++k) {
          const std::size_t column = parameter.column(item, k);
          is_any |= std::exchange(plan_.visits[column], {}).any();
          plan_.is_ignored[column] = true;
        }
      }
    }
    return is_any;
  }

  SweepPlan plan_;
  std::vector<bool> covered_;
  int sweeps_needed_ = 1;
};

}  // namespace

std::unique_ptr<const PriorSampler> make_prior_sampler(const std::shared_ptr<ParameterSpace>& space,
                                                       std::span<const Coordinate> coordinates) {
  try {
    auto sampler = std::make_unique<SweepingSampler>(space, coordinates);
    if (sampler->covers_any()) return sampler;
  } catch (const std::exception&) {
    // The draws are only a guide, so a model that is too large to lower again runs without them.
    return nullptr;
  }
  return nullptr;
}

}  // namespace dampc::prior

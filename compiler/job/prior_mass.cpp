// Parts of the prior are integrated out, children before their parents. The residual is the log prior, less
// the normalised log density of each part that is gone. A part goes if the residual then no longer depends on
// it, which is tested at some points. So it does not matter how a constant was written, or where.
//
// Most often all parts go, and the residual is the answer. The few coordinates that may be left are sampled,
// and integrated by bridge sampling.
#include "job/prior_mass.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <numeric>

#include "analysis/context.hpp"
#include "core/draws.hpp"
#include "core/endings.hpp"
#include "core/vectors.hpp"
#include "job/known_priors.hpp"

namespace dampc {
namespace {

using Position = std::vector<double>;
using PartList = std::vector<std::size_t>;

constexpr std::size_t max_sampled_coordinates = 50;
constexpr double ess_for_prior = 2000;

/// A sum, and a bound on its rounding error.
struct RoundedSum {
  double value = 0;
  double error = 0;

  void add(double term) {
    value += term;
    error += 1e-13 * std::abs(term);
  }
  bool is_near(const RoundedSum& other) const {
    return std::abs(value - other.value) <= 1e-8 + 100 * (error + other.error);
  }
};

/// The residual as a model of its own.
class ResidualDensity : public Density {
 public:
  ResidualDensity(ModelInfo info, std::function<double(std::span<const double>)> function)
      : info_(std::move(info)), function_(std::move(function)) {}

  const ModelInfo& info() const override { return info_; }
  std::unique_ptr<Workspace> make_workspace() const override { return std::make_unique<Workspace>(); }
  void reset(Point& /*point*/) const override {}
  void evaluate(std::size_t /*term*/, Point& point, Outcome& outcome,
                Workspace& /*workspace*/) const override {
    outcome.value = function_(point.unconstrained);
  }
  void sum_rows(std::size_t /*term*/, int /*chunk*/, std::span<const Point* const> /*points*/,
                std::span<Outcome> /*outcomes*/, Workspace& /*workspace*/) const override {}
  void write_draw(Point& point, std::span<double> values, Workspace& /*workspace*/) const override {
    std::ranges::copy(point.unconstrained, values.begin());
  }

 private:
  ModelInfo info_;
  std::function<double(std::span<const double>)> function_;
};

class PriorIntegrator {
 public:
  PriorIntegrator(const CompiledDensity& density, const std::vector<Position>& points, std::uint64_t seed)
      : density_(density),
        info_(density.info()),
        sampler_(density.prior()),
        known_(density),
        parts_(known_.parts()),
        workspace_(density.make_workspace()),
        point_(make_point(density)),
        points_(points),
        is_gone_(parts_.size()),
        is_outside_(parts_.size()) {
    const Uniforms uniforms = setup_uniforms(seed);
    for (std::size_t index = 0; index < points.size(); ++index) {
      Position& donor = donors_.emplace_back(points[(index + 1) % points.size()]);
      if (index % 2 == 0 || sampler_ == nullptr) continue;
      sampler_->draw(uniforms, donor, *workspace_);
      // The draws of a vague prior would overflow.
      for (std::size_t place = 0; place < donor.size(); ++place) {
        if (!is_linear(place))
          donor[place] = std::clamp(donor[place], points[index][place] - 4, points[index][place] + 4);
      }
    }
  }

  sampler::LogIntegral integrate(const Options& options, const Hooks& hooks,
                                 std::vector<std::string>& warnings) {
    const std::vector<PartList> groups = group_by_parameter();
    for (const PartList& group : groups) find_outside(group);
    peel(groups);
    PartList rest;
    for (std::size_t part = 0; part < parts_.size(); ++part) {
      if (!is_gone_[part]) rest.push_back(part);
    }
    if (rest.empty()) return {.value = residual(points_[0]).value};
    if (std::ranges::count(info_.terms, TermKind::Likelihood, &Term::kind) == 0) {
      if (const std::optional<double> mass = mass_of_statements()) {
        warnings.push_back(
            fmt::format("no statement of the model is about data, so only the first built-in density of {} "
                        "is taken for a prior; "
                        "`prior` and `likelihood` blocks can say otherwise",
                        names_of(rest)));
        return {.value = *mass};
      }
    }
    verify_proper(rest);
    const sampler::LogIntegral integral = sample_rest(rest, options, hooks);
    warnings.push_back(
        fmt::format("the prior of {} is no plain built-in density, so its constant was estimated too; all "
                    "that the model adds to "
                    "`target` with no data for an outcome counts as prior",
                    names_of(rest)));
    return integral;
  }

 private:
  bool is_linear(std::size_t coordinate) const {
    return info_.coordinates[coordinate].transform == Coordinate::Transform::Linear;
  }

  std::vector<PartList> group_by_parameter() const {
    std::vector<PartList> groups;
    for (std::size_t part = 0; part < parts_.size(); ++part) {
      if (part == 0 || parts_[part].parameter != parts_[part - 1].parameter) groups.emplace_back();
      groups.back().push_back(part);
    }
    return groups;
  }

  /// Names a whole parameter if all its parts are listed, and otherwise the first of them.
  std::string names_of(const PartList& listed) const {
    std::vector<std::string> names;
    for (const PartList& group : group_by_parameter()) {
      const auto is_listed = [&](std::size_t part) { return std::ranges::binary_search(listed, part); };
      const auto first = std::ranges::find_if(group, is_listed);
      if (first == group.end()) continue;
      std::string name =
          sampler::column_name(info_.variables, info_.coordinates[parts_[*first].first_coordinate].column);
      if (std::ranges::all_of(group, is_listed)) name = name.substr(0, name.find('['));
      names.push_back('`' + name + '`');
    }
    return fmt::format("{}", fmt::join(names, ", "));
  }

  RoundedSum written_prior(const Position& x, bool with_jacobian) {
    point_.unconstrained = x;
    density_.reset(point_);
    RoundedSum sum;
    for (std::size_t term = 0; term < info_.terms.size(); ++term) {
      const TermKind kind = info_.terms[term].kind;
      if (kind != TermKind::Prior && !(kind == TermKind::Jacobian && with_jacobian)) continue;
      const Outcome outcome = evaluate_term(density_, term, point_, *workspace_);
      if (outcome.status != Status::Ok || !std::isfinite(outcome.value)) return {.value = -sampler::infinity};
      sum.add(outcome.value);
    }
    return sum;
  }

  /// This is NaN where a part that is gone has no density.
  RoundedSum residual(const Position& x) {
    RoundedSum sum = written_prior(x, true);
    const std::vector<PartValue> values = known_.at(x);
    for (std::size_t part = 0; part < parts_.size(); ++part) {
      const PartValue& value = values[part];
      if (is_outside_[part] && !is_gone_[part]) sum.add(value.log_density);
      if (!is_gone_[part]) continue;
      if (!std::isfinite(value.log_density + value.log_jacobian + value.log_mass))
        return {.value = std::nan("")};
      if (!is_outside_[part]) sum.add(-value.log_density);
      sum.add(value.log_mass - value.log_jacobian);
    }
    return sum;
  }

  /// Returns a test point with the parts' coordinates from its donor.
  Position moved(std::size_t index, const PartList& parts) const {
    Position x = points_[index];
    for (const std::size_t part : parts) {
      const auto first = static_cast<std::ptrdiff_t>(parts_[part].first_coordinate);
      std::copy_n(donors_[index].begin() + first, parts_[part].coordinates, x.begin() + first);
    }
    return x;
  }

  bool ignores(const PartList& parts, const std::function<RoundedSum(const Position&)>& function) const {
    std::size_t compared = 0;
    for (std::size_t index = 0; index < points_.size(); ++index) {
      const RoundedSum before = function(points_[index]);
      const RoundedSum after = function(moved(index, parts));
      if (std::isnan(before.value) || std::isnan(after.value)) continue;
      if (!before.is_near(after)) return false;
      ++compared;
    }
    return compared >= 2;
  }

  /// A parameter's only density may stand in the likelihood, as that of a missing observation does. It is
  /// then its prior, unless two bounds give it a uniform one.
  void find_outside(const PartList& group) {
    if (!ignores(group, [&](const Position& x) { return written_prior(x, false); })) return;
    const std::size_t parameter = parts_[group[0]].parameter;
    const auto is_interval = [&](std::size_t part) {
      return info_.coordinates[parts_[part].first_coordinate].transform == Coordinate::Transform::Bounded;
    };
    if (known_.layout(parameter).constraint == ast::Constraint::None &&
        std::ranges::all_of(group, is_interval))
      return known_.ignore_statements(parameter);
    // A prior may itself be flat, as `uniform` and `dirichlet` with ones are.
    const std::vector<PartValue> one = known_.at(points_[0]);
    const std::vector<PartValue> other = known_.at(moved(0, group));
    const auto varies = [&](std::size_t part) {
      return std::abs(one[part].log_density - other[part].log_density) > 1e-8;
    };
    if (std::ranges::none_of(group, varies)) return;
    for (const std::size_t part : group) is_outside_[part] = true;
  }

  /// Densities that only define each other are no prior. They do not if they can be drawn from, or if no
  /// argument of any depends on these parts.
  bool is_acyclic(const PartList& parts, const std::vector<PartValue>& values) {
    const auto is_drawn = [&](std::size_t part) {
      return !values[part].is_stated ||
             (sampler_ != nullptr && sampler_->covers(parts_[part].first_coordinate));
    };
    if (std::ranges::all_of(parts, is_drawn)) return true;
    const std::vector<PartValue> other = known_.at(moved(0, parts));
    return std::ranges::all_of(
        parts, [&](std::size_t part) { return other[part].argument_sum == values[part].argument_sum; });
  }

  /// Returns whether any of the parts went.
  bool try_peeling(PartList parts, const std::vector<PartValue>& values) {
    std::erase_if(parts, [&](std::size_t part) {
      return is_gone_[part] || !std::isfinite(values[part].log_density + values[part].log_mass);
    });
    if (parts.empty()) return false;
    for (const std::size_t part : parts) is_gone_[part] = true;
    if (ignores(parts, [&](const Position& x) { return residual(x); }) && is_acyclic(parts, values))
      return true;
    for (const std::size_t part : parts) is_gone_[part] = false;
    return false;
  }

  void peel(const std::vector<PartList>& groups) {
    const std::vector<PartValue> values = known_.at(points_[0]);
    PartList all(parts_.size());
    std::iota(all.begin(), all.end(), 0);
    // Trying all at once is quickest, and the only way for two series that feed each other.
    for (bool has_peeled = true; has_peeled;) {
      has_peeled = try_peeling(all, values);
      for (std::size_t index = groups.size(); index-- > 0;) has_peeled |= try_peeling(groups[index], values);
    }
  }

  /// Returns the sum of the parts' known masses, if it is the same everywhere.
  std::optional<double> mass_of_statements() {
    std::optional<RoundedSum> common;
    for (const Position& x : points_) {
      RoundedSum sum;
      for (const PartValue& value : known_.at(x)) sum.add(std::isfinite(value.log_mass) ? value.log_mass : 0);
      if (common && !common->is_near(sum)) return std::nullopt;
      common = sum;
    }
    return common->value;
  }

  /// Looks as far out along a coordinate as rounding allows.
  bool never_falls(std::size_t coordinate, double direction) {
    const auto at = [&](double distance) {
      Position x = points_[0];
      x[coordinate] += direction * distance;
      return residual(x);
    };
    const double size = 1 + std::abs(points_[0][coordinate]);
    for (const double distance : is_linear(coordinate) ? std::array{1e12 * size, 1e4 * size, 100 * size}
                                                       : std::array{100.0, 15.0, 5.0}) {
      const RoundedSum near = at(distance);
      const RoundedSum far = at(2 * distance);
      if (near.value == -sampler::infinity || far.value == -sampler::infinity) return false;
      if (near.error + far.error < 1e-2 && !std::isnan(near.value + far.value))
        return far.value >= near.value - near.error - far.error;
    }
    return false;
  }

  void verify_proper(const PartList& rest) {
    // Of a large parameter, the first and last few coordinates speak for all.
    constexpr std::size_t ends = 8;
    PartList improper;
    for (const PartList& group : group_by_parameter()) {
      std::vector<std::pair<std::size_t, std::size_t>> coordinates;
      for (const std::size_t part : group) {
        for (std::size_t k = 0; k < parts_[part].coordinates && !is_gone_[part]; ++k)
          coordinates.emplace_back(part, parts_[part].first_coordinate + k);
      }
      if (coordinates.size() > 2 * ends)
        coordinates.erase(coordinates.begin() + ends, coordinates.end() - ends);
      const std::size_t before = improper.size();
      for (const auto& [part, coordinate] : coordinates) {
        if (never_falls(coordinate, 1) || never_falls(coordinate, -1)) improper.push_back(part);
      }
      if (coordinates.empty() || improper.size() - before < coordinates.size()) continue;
      improper.resize(before);
      std::ranges::set_intersection(group, rest, std::back_inserter(improper));
    }
    if (improper.empty()) return;
    throw Error(ErrorKind::Model,
                fmt::format("the prior of {} is improper, so the model has no evidence; give a proper "
                            "prior, or two bounds, to every parameter",
                            names_of(improper)));
  }

  sampler::LogIntegral sample_rest(const PartList& rest, const Options& given, const Hooks& hooks) {
    const auto refuse = [&](const std::string& cause) {
      return Error(ErrorKind::Model,
                   fmt::format("the constant of the prior of {} cannot be found, and it may be improper: {}",
                               names_of(rest), cause));
    };
    ModelInfo info{.terms = {{.factor = "prior",
                              .kind = TermKind::Prior,
                              .point_cost = 2e-6 + 5e-7 * static_cast<double>(info_.dimension)}}};
    std::vector<std::size_t> places;
    for (const std::size_t part : rest) {
      for (std::size_t k = 0; k < parts_[part].coordinates; ++k) {
        Coordinate& coordinate = info.coordinates.emplace_back(
            info_.coordinates[places.emplace_back(parts_[part].first_coordinate + k)]);
        info.variables.push_back({.name = sampler::column_name(info_.variables, coordinate.column)});
        coordinate.column = info.dimension++;
      }
    }
    if (places.size() > max_sampled_coordinates) {
      throw refuse(fmt::format(
          "it is no plain built-in density, and has {} dimensions, where sampling it can deal with {}",
          places.size(), max_sampled_coordinates));
    }
    Options options{.seed = given.seed,
                    .ess = ess_for_prior,
                    .max_time = given.max_time,
                    .threads = 1,
                    .prefetch = Prefetch::Off};
    for (int chain = 0; chain < options.chains; ++chain) {
      Position& start = options.starts.emplace_back();
      for (const std::size_t place : places) start.push_back(points_[chain % points_.size()][place]);
    }
    const Model model = std::make_shared<ResidualDensity>(std::move(info), [&](std::span<const double> own) {
      Position x = points_[0];
      for (std::size_t index = 0; index < own.size(); ++index) x[places[index]] = own[index];
      // Far out, the densities of the parts that are gone no longer cancel.
      const RoundedSum sum = residual(x);
      return std::isnan(sum.value) || sum.error > 1 + 1e-3 * std::abs(sum.value) ? -sampler::infinity
                                                                                 : sum.value;
    });
    const Result run = sample(model, options, {.stop = hooks.stop});
    if (is_stopped_early(run.ending)) throw Abandoned("stopped");
    if (run.ending != Ending::Converged) throw refuse(run.doubt);
    sampler::LogIntegral integral;
    sampler::with_context(*model, options, hooks, [&](const sampler::RunContext& context) {
      integral = sampler::bridge_sample(context, run.chains, std::nullopt);
    });
    return integral;
  }

  const CompiledDensity& density_;
  const ModelInfo& info_;
  const PriorSampler* sampler_;
  KnownPriors known_;
  const std::vector<PriorPart>& parts_;
  std::unique_ptr<Workspace> workspace_;
  Point point_;
  /// Each test point has a donor, which is another draw of the posterior or a draw of the prior.
  const std::vector<Position>& points_;
  std::vector<Position> donors_;
  std::vector<bool> is_gone_;
  /// The part's density is in no term of the prior.
  std::vector<bool> is_outside_;
};

}  // namespace

sampler::LogIntegral integrate_prior(const CompiledDensity& density,
                                     const std::vector<std::vector<double>>& points, const Options& options,
                                     const Hooks& hooks, std::vector<std::string>& warnings) {
  return PriorIntegrator(density, points, options.seed).integrate(options, hooks, warnings);
}

}  // namespace dampc

#include "explore/outwards.hpp"

#include <algorithm>
#include <cmath>
#include <functional>
#include <set>

namespace dampc::sampler {
namespace {

/// A coordinate gets a second line if it varies this many times as much as it does given the others.
constexpr double min_inflation = 1.5;
/// One that varies this many times as much may not be identified at all.
constexpr double suspect_inflation = 1e4;
/// A profile takes about this many steps, and one that a ray calls for may exceed the budget this many times.
constexpr double usual_profile_steps = 4;
constexpr double overdraft = 20;
constexpr double min_shelf_mass = 1e-3;
/// A prior is vague towards a bound if its draws come within the exponential of minus this.
constexpr double vague_log = 30;

std::vector<double> conditional_scales(const CovarianceFactor& basis) {
  std::vector<double> scales(basis.dimension());
  std::vector<double> z(scales.size());
  for (std::size_t index = 0; index < scales.size(); ++index) {
    if (!basis.is_dense()) {
      scales[index] = basis.extent(index);
      continue;
    }
    std::ranges::fill(z, 0);
    z[index] = 1;
    basis.solve(z);
    scales[index] = 1 / std::sqrt(dot(z, z));
  }
  return scales;
}

class TailFollower {
 public:
  TailFollower(Objective& objective, Candidates& candidates, const ModeSet& modes, Findings& findings)
      : objective_(objective),
        candidates_(candidates),
        modes_(modes),
        mode_(modes[modes.best()].site),
        findings_(findings) {}

  std::vector<LocalNormal> run(const Scan& scan, double budget) && {
    const double start = objective_.spent();
    const double cost = usual_profile_steps * values_for_profile_step(mode_.x.size()) * objective_.cost();
    const auto affords = [&](double seconds) {
      return mode_.x.size() > 1 && modes_[modes_.best()].is_converged &&
             objective_.spent() - start + cost < seconds;
    };
    for (const Path& ray : scan.paths) {
      // What a ray finds at its end holds whatever the other coordinates might do.
      const bool is_proper = judge_end(objective_, candidates_, ray, findings_);
      if (!ray.shelf() || !findings_.improper.empty()) continue;
      if (affords(overdraft * budget)) {
        follow(ray.coordinate, ray.side);
      } else if (is_proper && ray.inside == on_axis(ray)) {
        keep_shelf(as_profile(ray, mode_));
      }
    }
    if (!modes_[modes_.best()].is_converged)
      judge_scales(objective_, candidates_, {mode_.x, mode_.value}, conditional_scales(mode_.basis),
                   overdraft * budget / 2, findings_);
    if (cost < overdraft * budget) judge_ridge();
    // The usual trouble is a scale that falls to zero, and after that one that grows.
    const std::vector<std::vector<std::size_t>> variables = candidates_.by_variable();
    for (const auto& [is_scale, side] : {std::pair{true, -1.0}, {true, 1.0}, {false, -1.0}, {false, 1.0}}) {
      for (const std::vector<std::size_t>& variable : variables) {
        for (const std::size_t index : variable) {
          if ((candidates_.coordinate(index).transform == Coordinate::Transform::Log) == is_scale &&
              affords(budget))
            follow(index, side);
        }
      }
    }
    return std::move(pieces_);
  }

 private:
  /// Along a ridge without end, the curvature is rounding error, and so is the direction of a ray.
  void judge_ridge() {
    const std::vector<double> variances = mode_.basis.variances();
    std::vector<double> scales = conditional_scales(mode_.basis);
    for (std::size_t index = 0; index < scales.size() && findings_.improper.empty(); ++index) {
      if (std::sqrt(variances[index]) < suspect_inflation * scales[index] || candidates_.has_prior(index))
        continue;
      scales[index] *= 10;
      const LocalNormal site = hold_coordinate(objective_, {mode_.x, mode_.value}, scales, index);
      judge_end(objective_, candidates_, follow_profile(objective_, candidates_, site, index, 1).path,
                findings_);
      return;
    }
  }

  std::vector<double> on_axis(const Path& ray) const {
    std::vector<double> x = mode_.x;
    x[ray.coordinate] = ray.inside[ray.coordinate];
    return x;
  }

  void follow(std::size_t coordinate, double side) {
    if (!findings_.improper.empty() || !followed_.emplace(coordinate, side).second) return;
    const Profile profile = follow_profile(objective_, candidates_, mode_, coordinate, side);
    if (judge_end(objective_, candidates_, profile.path, findings_)) keep_shelf(profile);
  }

  bool is_within_a_mode(const LocalNormal& piece, std::size_t coordinate) const {
    return std::ranges::any_of(modes_.with_mass(min_mass_ratio), [&](std::size_t index) {
      const LocalNormal& site = modes_[index].site;
      return std::abs(piece.x[coordinate] - site.x[coordinate]) <
             2.5 * std::sqrt(site.basis.variances()[coordinate]);
    });
  }

  void keep_shelf(const Profile& profile) {
    const Path& path = profile.path;
    if (path.shelf_mass() < min_shelf_mass) return;
    const double least = log_mass(mode_) + std::log(min_shelf_mass * (1 + path.shelf_mass()) / 4);
    for (const LocalNormal& piece : std::span(profile.pieces).subspan(1)) {
      if (log_mass(piece) > least && !is_within_a_mode(piece, path.coordinate)) pieces_.push_back(piece);
    }
    if (const std::optional<std::size_t> point = farthest_major_point(path))
      note_tail(objective_, candidates_.coordinate(path.coordinate), mode_.x, profile.pieces[*point].x,
                findings_);
  }

  Objective& objective_;
  Candidates& candidates_;
  const ModeSet& modes_;
  const LocalNormal& mode_;
  Findings& findings_;
  std::set<std::pair<std::size_t, double>> followed_;
  std::vector<LocalNormal> pieces_;
};

}  // namespace

Scan scan_from(Objective& objective, Candidates& candidates, const LocalNormal& site, double budget) {
  const double values = budget / objective.cost();
  std::vector<Line> lines = plan_lines(candidates, conditional_scales(site.basis), values);
  const std::size_t axes = lines.size();
  const auto others = static_cast<std::size_t>(values / 3);
  for (std::size_t index = 0, planned = 0; index < axes && planned < others && site.basis.is_dense();
       ++index) {
    Line line = regression_line(site, lines[index].coordinate);
    if (!(line.scale > min_inflation * lines[index].scale)) continue;
    line.steps = lines[index].steps;
    planned += 2 * line.steps;
    lines.push_back(std::move(line));
  }
  return scan_lines(objective, candidates, {site.x, site.value}, lines);
}

void judge_scales(Objective& objective, Candidates& candidates, const Lead& point,
                  std::span<const double> scales, double budget, Findings& findings) {
  const double last_start = objective.spent() + budget -
                            usual_profile_steps * values_for_profile_step(scales.size()) * objective.cost();
  for (const std::vector<std::size_t>& variable : candidates.by_variable()) {
    for (const std::size_t index : variable) {
      if (objective.spent() > last_start || !findings.improper.empty()) return;
      if (candidates.coordinate(index).transform != Coordinate::Transform::Log ||
          (candidates.has_prior(index) && candidates.pool_range(index).first > -vague_log))
        continue;
      const LocalNormal site = hold_coordinate(objective, point, scales, index);
      const Profile profile = follow_profile(objective, candidates, site, index, -1);
      if (!judge_end(objective, candidates, profile.path, findings)) continue;
      if (const std::optional<std::size_t> far = farthest_major_point(profile.path))
        note_tail(objective, candidates.coordinate(index), point.x, profile.pieces[*far].x, findings);
    }
  }
}

std::vector<LocalNormal> follow_to_ends(Objective& objective, Candidates& candidates, const ModeSet& modes,
                                        const Scan& scan, double budget, Findings& findings) {
  return TailFollower(objective, candidates, modes, findings).run(scan, budget);
}

}  // namespace dampc::sampler

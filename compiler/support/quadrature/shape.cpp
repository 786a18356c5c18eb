#include "support/quadrature/shape.hpp"

#include <array>
#include <cmath>
#include <utility>

namespace dampc::quadrature {
namespace {

/// The grid has these shares of a finite interval from each limit, and these distances on an infinite side.
/// It goes further out only for a reason, since a function may be slow there.
constexpr std::array grid_shares = {1.0 / 64, 1.0 / 4};
constexpr std::array grid_distances = {1.0 / 8, 1.0, 8.0, 512.0, 1e7};
/// An exponent that falls by more than this between a limit and the next sample is steep there.
constexpr double steep_fall = 4;
constexpr int max_steps_to_limit = 12;
/// On an infinite interval, the nodes beyond this distance are too sparse even for a broad peak.
constexpr double far_distance = 100;
/// The fourth difference of a broad peak is below this share of its values, and its exponent falls by less
/// than this, over a stencil that is finer than any rule's nodes.
constexpr double max_roughness_share = 5e-4;
constexpr double max_broad_fall = 0.03;

constexpr std::size_t max_grid_size = 2048;
constexpr std::size_t max_borders = 1000;
/// After this many borders, those where the function is negligible are left out.
constexpr std::size_t few_borders = 32;
constexpr double negligible_height = 1e-16;
/// Two values that differ by less than this share are taken for one formula's.
constexpr double same_share = 1e-11;

/// Returns the point at a share of the way from `a` to `b`, on a log scale if they differ much in size.
double between(double a, double b, double share) {
  const double ratio = b / a;
  if (ratio > 0 && std::isfinite(ratio) && (ratio > 8 || ratio < 1.0 / 8)) return a * std::pow(ratio, share);
  return (1 - share) * a + share * b;
}

/// Returns the least distance at which places near `a` and `b` are told apart.
double resolution_in(double interval_length, double a, double b) {
  return std::max(4 * std::numeric_limits<double>::epsilon() * std::max(std::abs(a), std::abs(b)),
                  std::max(1e-30 * std::min(interval_length, 1.0), underflow));
}

/// The Illinois variant of regula falsi. It bisects at each fourth step, and where the ends tell nothing.
class RootSearch {
 public:
  /// `before` and `after` are the distances of the level from its root at the two ends.
  double next(double left, double before, double right, double after, double resolution) {
    before *= weights_[0];
    const double share = before / (before + weights_[1] * after);
    if (++steps_ % 4 == 0 || !std::isfinite(before + after) || std::isnan(share))
      return between(left, right, 0.5);
    // A guess keeps a growing distance from the ends, in case a level is flat within its rounding.
    const double gap = std::min(std::ldexp(resolution, steps_ - 2), right / 2 - left / 2);
    return std::max(left + gap, std::min(std::lerp(left, right, share), right - gap));
  }

  /// `end` is 0 for the left end and 1 for the right.
  void note_move(std::size_t end) {
    weights_[end] = 1;
    if (std::exchange(last_moved_, end) == end) weights_[1 - end] /= 2;
  }

 private:
  std::array<double, 2> weights_ = {1, 1};
  std::size_t last_moved_ = 2;
  int steps_ = 0;
};

class ShapeFinder {
 public:
  ShapeFinder(ExposedIntegrand& integrand, const Problem& problem)
      : integrand_(integrand),
        problem_(problem),
        kinds_(integrand.level_kinds()),
        lower_(problem.lower),
        upper_(problem.upper),
        is_finite_(std::isfinite(lower_) && std::isfinite(upper_)),
        origin_(std::isfinite(lower_)   ? lower_
                : std::isfinite(upper_) ? upper_
                                        : 0),
        length_(is_finite_ ? std::min(upper_ - lower_, std::numeric_limits<double>::max()) : 1) {}

  /// Each step adds its samples to the grid. So the centre of |x - c| < w is there before its borders are
  /// sought.
  Shape run() {
    lay_grid();
    for (const LevelKind kind : {LevelKind::Centre, LevelKind::Exponent}) {
      for (std::size_t level = 0; level < kinds_.size(); ++level) {
        if (kinds_[level] != kind) continue;
        kind == LevelKind::Centre ? find_centres(level) : find_maxima(level);
      }
    }
    choose_peaks();
    if (integrand_.has_switches()) find_borders();
    return std::move(shape_);
  }

 private:
  double resolution(double a, double b) const { return resolution_in(length_, a, b); }
  bool is_resolved(const Sample& a, const Sample& b) const {
    return !(std::abs(b.x - a.x) > 2 * resolution(a.x, b.x));
  }

  void insert(Sample sample) {
    const auto place = std::ranges::lower_bound(grid_, sample.x, {}, &Sample::x);
    if (place == grid_.end() || place->x != sample.x) grid_.insert(place, std::move(sample));
  }
  void add(double x) {
    if (lower_ < x && x < upper_) insert(integrand_.sample(x));
  }

  void lay_grid() {
    grid_.reserve(24);
    if (is_finite_) add(lower_ / 2 + upper_ / 2);
    if (std::isinf(lower_) && std::isinf(upper_)) add(0);
    for (const auto& [limit, inwards] : {std::pair(lower_, 1.0), {upper_, -1.0}}) {
      if (std::isinf(limit)) {
        for (const double distance : grid_distances) add(origin_ - inwards * distance);
        continue;
      }
      add(just_within(problem_, inwards > 0));
      if (!is_finite_) continue;
      for (const double share : grid_shares) add(limit + inwards * share * length_);
    }
    for (const auto& [limit, is_lower] : {std::pair(lower_, true), {upper_, false}}) {
      std::isinf(limit) ? extend_outwards(is_lower) : refine_at_limit(is_lower);
    }
  }

  /// Returns the sample that is this many places from an end of the grid.
  const Sample& from_end(bool is_lower, std::size_t places) const {
    return grid_[is_lower ? places : grid_.size() - 1 - places];
  }

  void extend_outwards(bool is_lower) {
    const auto has_more_to_show = [&] {
      if (grid_.size() < 2 || std::ranges::all_of(grid_, [](const Sample& s) { return s.value == 0; }))
        return true;
      const Sample& outer = from_end(is_lower, 0);
      const Sample& inner = from_end(is_lower, 1);
      const auto nears_zero = [](double from, double to) {
        return from * to > 0 && std::abs(to) < std::abs(from);
      };
      for (std::size_t k = 0; k < kinds_.size(); ++k) {
        if (nears_zero(inner.levels[k], outer.levels[k])) return true;
      }
      const std::size_t end = std::min(inner.readings.size(), outer.readings.size());
      for (std::size_t k = reading::first + reading::level; k < end; k += reading::size) {
        if (nears_zero(inner.readings[k], outer.readings[k])) return true;
      }
      return false;
    };
    for (double distance = grid_distances.back(); distance < 1e150 && has_more_to_show();) {
      distance *= distance;
      add(is_lower ? origin_ - distance : origin_ + distance);
    }
  }

  /// An exponent that is highest at a limit may yet have its maximum just within.
  void refine_at_limit(bool is_lower) {
    for (int step = 0; step < max_steps_to_limit && grid_.size() > 1; ++step) {
      const Sample& outer = from_end(is_lower, 0);
      const Sample& inner = from_end(is_lower, 1);
      bool is_steep = false;
      for (std::size_t k = 0; k < kinds_.size(); ++k)
        is_steep |= kinds_[k] == LevelKind::Exponent && outer.levels[k] - inner.levels[k] > steep_fall;
      if (!is_steep) return;
      shape_.is_steep_at_limit = true;
      add(std::lerp(outer.x, inner.x, 1.0 / 8));
    }
  }

  void keep_landmarks(std::vector<Sample>& found) {
    for (Sample& sample : found) {
      landmarks_.push_back(sample.x);
      insert(std::move(sample));
    }
  }

  void find_centres(std::size_t level) {
    std::vector<Sample> found;
    for (std::size_t k = 0; k + 1 < grid_.size(); ++k) {
      const double before = grid_[k].levels[level];
      const double after = grid_[k + 1].levels[level];
      if ((before < 0 && after >= 0) || (before > 0 && after <= 0))
        found.push_back(root_of(level, {grid_[k], grid_[k + 1]}));
    }
    keep_landmarks(found);
  }

  Sample root_of(std::size_t level, std::array<Sample, 2> ends) {
    const auto size = [&](std::size_t end) { return std::abs(ends[end].levels[level]); };
    for (RootSearch search; size(0) > 0 && size(1) > 0 && !is_resolved(ends[0], ends[1]);) {
      Sample probe = integrand_.sample(
          search.next(ends[0].x, size(0), ends[1].x, size(1), resolution(ends[0].x, ends[1].x)));
      const std::size_t moved = (probe.levels[level] < 0) == (ends[0].levels[level] < 0) ? 0 : 1;
      ends[moved] = std::move(probe);
      search.note_move(moved);
    }
    return std::move(ends[size(1) < size(0) ? 1 : 0]);
  }

  void find_maxima(std::size_t level) {
    std::vector<Sample> found;
    for (std::size_t k = 1; k + 1 < grid_.size(); ++k) {
      const double height = grid_[k].levels[level];
      if (height >= grid_[k - 1].levels[level] && height > grid_[k + 1].levels[level])
        found.push_back(maximum_of(level, grid_[k], {grid_[k - 1], grid_[k + 1]}));
    }
    keep_landmarks(found);
  }

  /// Halves the wider side until a concave exponent could not exceed the best sample's by 1.
  Sample maximum_of(std::size_t level, Sample best, std::array<Sample, 2> ends) {
    const auto width = [&](std::size_t end) { return std::abs(ends[end].x - best.x); };
    const auto slope = [&](std::size_t end) {
      return (best.levels[level] - ends[end].levels[level]) / width(end);
    };
    while (true) {
      const std::size_t wider = width(1) > width(0) ? 1 : 0;
      if (is_resolved(best, ends[wider]) || std::max(slope(0), slope(1)) * width(wider) < 1) return best;
      Sample probe = integrand_.sample(between(best.x, ends[wider].x, 0.5));
      if (probe.levels[level] > best.levels[level]) {
        ends[1 - wider] = std::exchange(best, std::move(probe));
      } else {
        ends[wider] = std::move(probe);
      }
    }
  }

  double stencil_step(double x) const {
    return is_finite_ ? length_ / 128 : std::max(std::abs(x - origin_), 1.0) / 64;
  }

  bool is_narrow(const Sample& peak) {
    if (!is_finite_ && std::abs(peak.x - origin_) > far_distance) return true;
    constexpr std::array weights = {1.0, -4.0, 6.0, -4.0, 1.0};
    const double step = stencil_step(peak.x);
    // The stencil is off centre where it would reach a limit.
    const double before = std::max(std::min(2.0, std::ceil((peak.x - lower_) / step) - 1),
                                   5 - std::ceil((upper_ - peak.x) / step));
    double difference = 0;
    double height = 0;
    auto least_falls = peak.levels;
    std::ranges::fill(least_falls, std::numeric_limits<double>::infinity());
    for (std::size_t k = 0; k < weights.size(); ++k) {
      const double offset = static_cast<double>(k) - before;
      const Sample near = offset == 0 ? peak : integrand_.sample(peak.x + offset * step);
      difference += weights[k] * near.value;
      height = std::max(height, std::abs(near.value));
      for (std::size_t j = 0; j < kinds_.size() && offset != 0; ++j) {
        const double fall = peak.levels[j] - near.levels[j];
        least_falls[j] = std::min(least_falls[j], kinds_[j] == LevelKind::Exponent && fall > 0 ? fall : 0);
      }
    }
    // The exponent shows a peak where the function itself is 0, as in the integral for a variance.
    return std::abs(difference) > max_roughness_share * height ||
           std::ranges::max(least_falls) > max_broad_fall;
  }

  void choose_peaks() {
    std::ranges::sort(landmarks_);
    landmarks_.erase(std::unique(landmarks_.begin(), landmarks_.end()), landmarks_.end());
    for (const double x : landmarks_) {
      const Sample& peak = *std::ranges::lower_bound(grid_, x, {}, &Sample::x);
      if (!std::isfinite(peak.value)) continue;
      shape_.peaks.push_back(x);
      shape_.has_narrow_peak = shape_.has_narrow_peak || is_narrow(peak);
    }
  }

  static bool differ(const Sample& a, const Sample& b) {
    return !changed_switches(a.readings, b.readings).empty();
  }
  static double height_of(const Sample& a, const Sample& b) {
    const double height = std::fmax(std::abs(a.value), std::abs(b.value));
    return std::isnan(height) ? 0 : height;
  }

  /// Returns the index of each sample that differs from the next.
  std::vector<std::size_t> brackets() const {
    std::vector<std::size_t> result;
    for (std::size_t k = 0; k + 1 < grid_.size(); ++k) {
      if (differ(grid_[k], grid_[k + 1])) result.push_back(k);
    }
    return result;
  }

  /// A switch may change and change back between two samples. The share is uneven, lest it match a period.
  void double_grid() {
    std::vector<Sample> finer;
    finer.reserve(2 * grid_.size());
    for (Sample& sample : grid_) {
      if (!finer.empty()) finer.push_back(integrand_.sample(between(finer.back().x, sample.x, 0.447)));
      finer.push_back(std::move(sample));
    }
    grid_ = std::move(finer);
  }

  void find_borders() {
    double_grid();
    std::vector<std::size_t> found = brackets();
    for (bool has_grown = true; has_grown && grid_.size() < max_grid_size;) {
      double_grid();
      const std::size_t known = found.size();
      found = brackets();
      has_grown = found.size() > known;
    }
    std::ranges::stable_sort(found, std::greater(),
                             [&](std::size_t k) { return height_of(grid_[k], grid_[k + 1]); });
    for (const std::size_t k : found) locate({grid_[k], grid_[k + 1]});

    std::vector<Border>& borders = shape_.borders;
    std::ranges::sort(borders, {}, &Border::x);
    for (std::size_t k = 0; k < borders.size(); ++k)
      examine(borders[k], k > 0 ? borders[k - 1].x : lower_,
              k + 1 < borders.size() ? borders[k + 1].x : upper_);
  }

  /// Adds the borders between two samples that differ, and first those where the function is greatest.
  void locate(std::array<Sample, 2> ends) {
    const std::size_t count = shape_.borders.size();
    if (count >= few_borders && height_of(ends[0], ends[1]) <= negligible_height * greatest_height_) return;
    if (count >= max_borders) {
      shape_.is_complete = false;
      return;
    }
    for (RootSearch search;;) {
      const auto [before, after] = margins(ends[0].readings, ends[1].readings);
      if (is_resolved(ends[0], ends[1])) {
        greatest_height_ = std::max(greatest_height_, height_of(ends[0], ends[1]));
        shape_.borders.push_back({ends[after < before ? 1 : 0].x, std::move(ends[0]), std::move(ends[1])});
        return;
      }
      Sample probe = integrand_.sample(
          search.next(ends[0].x, before, ends[1].x, after, resolution(ends[0].x, ends[1].x)));
      const bool is_before = differ(ends[0], probe);
      const bool is_after = differ(probe, ends[1]);
      if (!is_before && !is_after) return;
      if (is_before && is_after) {
        std::array<std::array<Sample, 2>, 2> halves = {{{ends[0], probe}, {probe, ends[1]}}};
        if (height_of(probe, ends[1]) > height_of(ends[0], probe)) std::swap(halves[0], halves[1]);
        for (auto& half : halves) locate(std::move(half));
        return;
      }
      const std::size_t moved = is_before ? 1 : 0;
      ends[moved] = std::move(probe);
      search.note_move(moved);
    }
  }

  /// Returns how far the first level that differs is from its border at each end, or NaN if it passes
  /// several.
  static std::pair<double, double> margins(const Readings& left, const Readings& right) {
    const std::size_t k = changed_switches(left, right).front();
    if (std::abs(left[k + reading::value] - right[k + reading::value]) > 1)
      return {not_a_number, not_a_number};
    const auto [low, high] = levels_with(kind_of_site(left[k + reading::site]), left[k + reading::value]);
    const double border = right[k + reading::value] > left[k + reading::value] ? high : low;
    return {std::abs(left[k + reading::level] - border), std::abs(right[k + reading::level] - border)};
  }

  /// Sets `is_idle`, as for the choice between `xc` and `1 - x`, which splitting would only slow down.
  void examine(Border& border, double previous, double next) {
    const double step = std::min({stencil_step(border.x), (border.x - previous) / 2, (next - border.x) / 2});
    // Right at the middle, `xc` and a comparison of `x` may disagree on which limit is nearer.
    const double margin = 16 * resolution(border.x, border.x);
    if (step > margin) {
      border.left.value = integrand_.sample(border.x - margin).value;
      border.right.value = integrand_.sample(border.x + margin).value;
    }
    const auto are_same = [](double a, double b) { return std::abs(a - b) <= same_share * std::abs(a); };
    if (!are_same(border.left.value, border.right.value)) return;
    const Readings& modes = border.left.readings;
    const double beyond = integrand_.sample(border.x + step).value;
    border.is_idle =
        step > margin && (!std::isfinite(beyond) ||
                          are_same(beyond, integrand_.value_in_modes(border.x + step, modes, modes.size())));
  }

  ExposedIntegrand& integrand_;
  const Problem& problem_;
  const std::vector<LevelKind>& kinds_;
  double lower_;
  double upper_;
  bool is_finite_;
  /// On an infinite interval, the nodes thin out from here.
  double origin_;
  /// This is 1 for an infinite interval.
  double length_;
  /// The samples are in order.
  std::vector<Sample> grid_;
  /// These are the places of the centres and maxima.
  std::vector<double> landmarks_;
  /// This is the function's greatest size at a border.
  double greatest_height_ = 0;
  Shape shape_;
};

}  // namespace

double just_within(const Problem& problem, bool is_lower) {
  const double limit = is_lower ? problem.lower : problem.upper;
  return limit + (is_lower ? 1 : -1) * resolution_in(problem.upper - problem.lower, limit, limit);
}

Shape find_shape(ExposedIntegrand& integrand, const Problem& problem) {
  if (problem.lower == problem.upper || (integrand.level_kinds().empty() && !integrand.has_switches()))
    return {};
  return ShapeFinder(integrand, problem).run();
}

}  // namespace dampc::quadrature

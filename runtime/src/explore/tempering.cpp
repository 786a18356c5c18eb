// The path is q^(1 - beta) p^beta, for the posterior p and a reference q. The prior need not be proper, and
// its sampler has no density, so q is a product of histograms of the pool.
#include "explore/tempering.hpp"

#include <algorithm>
#include <cmath>
#include <functional>

#include "diagnostics/weights.hpp"

namespace dampc::sampler {
namespace {

constexpr std::size_t min_particles = 48;
constexpr std::size_t max_particles = 256;
constexpr int moves_in_stage = 3;
constexpr int usual_stages = 16;
constexpr int max_stages = 40;
/// Each stage raises the power until this share of the weights is effective.
constexpr double effective_share = 0.4;
/// A mode may die out on the way by chance, so this many members of each stage are kept as leads too.
constexpr std::size_t kept_of_stage = 2;

/// The law of one coordinate, with bins of equal mass and an exponential tail as the outermost on each side.
class Histogram {
 public:
  explicit Histogram(std::vector<double> values) {
    std::ranges::sort(values);
    for (std::size_t edge = 0; edge + 1 < bins; ++edge) {
      const double value = values[(2 * edge + 1) * values.size() / (2 * (bins - 1))];
      edges_.push_back(edge == 0 ? value
                                 : std::max(value, edges_.back() + 1e-12 * std::abs(edges_.back()) + 1e-300));
    }
    for (std::size_t bin = 0; bin < bins; ++bin) log_widths_.push_back(std::log(width(bin)));
  }

  double draw(RandomStream& random) const {
    const std::size_t bin = random.word() % bins;
    const double u = random.uniform();
    if (bin == 0) return edges_.front() + width(bin) * std::log(u);
    return edges_[bin - 1] + width(bin) * (bin + 1 == bins ? -std::log(u) : u);
  }

  /// Returns the log density, up to a constant.
  double log_density(double x) const {
    const std::size_t bin = std::ranges::upper_bound(edges_, x) - edges_.begin();
    if (bin > 0 && bin + 1 < bins) return -log_widths_[bin];
    return -log_widths_[bin] - std::max(edges_.front() - x, x - edges_.back()) / width(bin);
  }

 private:
  static constexpr std::size_t bins = 32;

  double width(std::size_t bin) const {
    const std::size_t inner = std::clamp<std::size_t>(bin, 1, bins - 2);
    return edges_[inner] - edges_[inner - 1];
  }

  std::vector<double> edges_;
  std::vector<double> log_widths_;
};

class Population {
 public:
  Population(Objective& objective, Candidates& candidates, std::size_t size)
      : objective_(objective), dimension_(candidates.dimension()), seed_(objective.context().options.seed) {
    for (std::size_t index = 0; index < dimension_; ++index) {
      std::vector<double> values(candidates.pool_size());
      for (std::size_t draw = 0; draw < values.size(); ++draw)
        values[draw] = candidates.from_pool(draw)[index];
      reference_.emplace_back(std::move(values));
    }
    RandomStream random = next_stream();
    members_.resize(size, {.x = std::vector<double>(dimension_)});
    for (Particle& particle : members_) {
      for (std::size_t index = 0; index < dimension_; ++index)
        particle.x[index] = reference_[index].draw(random);
    }
    evaluate(members_);
    others_ = members_;
  }

  bool has_arrived() const { return power_ >= 1; }

  /// Raises the power and resamples. Returns false if no member has any density.
  bool reweight() {
    std::vector<double> log_weights(members_.size());
    std::ranges::transform(members_, log_weights.begin(),
                           [](const Particle& particle) { return particle.value - particle.reference; });
    if (std::ranges::max(log_weights) == -infinity) return false;
    const double rise = next_rise(log_weights);
    power_ += rise;
    const std::vector<double> weights = normalised(log_weights, rise);
    double left = next_stream().uniform() / static_cast<double>(members_.size());
    std::size_t source = 0;
    for (Particle& copy : others_) {
      while (left >= weights[source] && source + 1 < weights.size()) left -= weights[source++];
      copy = members_[source];
      left += 1 / static_cast<double>(members_.size());
    }
    std::swap(members_, others_);
    return true;
  }

  /// Takes one Metropolis step with every member.
  void move() {
    RandomStream random = next_stream();
    std::vector<double> log_ratios(members_.size());
    for (std::size_t index = 0; index < members_.size(); ++index)
      log_ratios[index] = propose(index, others_[index].x, random);
    evaluate(others_);
    const auto tempered = [&](const Particle& particle) {
      return power_ * particle.value + (1 - power_) * particle.reference;
    };
    for (std::size_t index = 0; index < members_.size(); ++index) {
      if (std::log(random.uniform()) <
          log_ratios[index] + tempered(others_[index]) - tempered(members_[index]))
        std::swap(members_[index], others_[index]);
    }
  }

  /// Appends this many members, spread over the lineages.
  void list(std::size_t count, std::vector<Lead>& leads) {
    const std::size_t stride = members_.size() / count;
    for (std::size_t index = next_stream().word() % stride; index < members_.size(); index += stride) {
      const Particle& particle = members_[index];
      if (particle.value > -infinity && (leads.empty() || leads.back().x != particle.x))
        leads.push_back({particle.x, particle.value});
    }
  }

 private:
  struct Particle {
    std::vector<double> x;
    double value = 0;
    double reference = 0;
  };

  RandomStream next_stream() { return {{seed_, 0}, Purpose::Tempering, streams_++}; }

  /// Far out in a wide prior the log densities are astronomical, so the rise is bisected on the log scale.
  double next_rise(std::span<const double> log_weights) const {
    const double wanted = effective_share * efficiency_of(log_weights, 0);
    double high = 1 - power_;
    if (efficiency_of(log_weights, high) >= wanted) return high + 1e-12;
    double low = std::max(power_ / 50, 1e-40);
    while (high > 1.3 * low) {
      const double middle = std::sqrt(low * high);
      (efficiency_of(log_weights, middle) >= wanted ? low : high) = middle;
    }
    return low;
  }

  /// Either draws one coordinate afresh from the reference, which finds narrow peaks, or moves along the
  /// difference of two other members (ter Braak 2006). Returns the log of the Hastings ratio.
  double propose(std::size_t member, std::vector<double>& x, RandomStream& random) const {
    x = members_[member].x;
    const double kind = random.uniform();
    const std::size_t chosen = random.word() % dimension_;
    if (kind < 0.25) {
      const Histogram& law = reference_[chosen];
      const double before = law.log_density(x[chosen]);
      x[chosen] = law.draw(random);
      return before - law.log_density(x[chosen]);
    }
    const std::vector<double>& from = members_[random.word() % members_.size()].x;
    const std::vector<double>& to = members_[random.word() % members_.size()].x;
    // The members may lie in modes that are far apart, so most multiples are well below 1.
    const double multiple = 1.5 * std::pow(0.003, std::pow(random.uniform(), 2));
    for (std::size_t index = 0; index < dimension_; ++index) {
      if (kind > 0.55 || index == chosen) x[index] += multiple * (to[index] - from[index]);
    }
    return 0;
  }

  void evaluate(std::vector<Particle>& particles) {
    const std::vector<double> values = objective_.around(
        particles[0].x, particles.size(),
        [&](std::size_t index, std::span<double> x) { std::ranges::copy(particles[index].x, x.begin()); });
    for (std::size_t member = 0; member < particles.size(); ++member) {
      Particle& particle = particles[member];
      particle.value = values[member];
      particle.reference = 0;
      for (std::size_t index = 0; index < dimension_; ++index)
        particle.reference += reference_[index].log_density(particle.x[index]);
    }
  }

  Objective& objective_;
  std::size_t dimension_;
  std::uint64_t seed_;
  std::int64_t streams_ = 0;
  std::vector<Histogram> reference_;
  std::vector<Particle> members_;
  /// These hold the proposals, or the copies while the members are resampled.
  std::vector<Particle> others_;
  double power_ = 0;
};

}  // namespace

std::vector<Lead> temper(Objective& objective, Candidates& candidates, double budget) {
  const double move_cost = objective.cost() + 150e-9 + 30e-9 * static_cast<double>(candidates.dimension());
  const double moves = budget / move_cost;
  const std::size_t size =
      std::min(static_cast<std::size_t>(moves / (usual_stages * moves_in_stage)), max_particles);
  if (size < std::max(min_particles, 3 * candidates.dimension())) return {};

  const double deadline = objective.spent() + budget;
  Population population(objective, candidates, size);
  std::vector<Lead> leads;
  const int stages =
      std::min(static_cast<int>(moves / static_cast<double>(size * moves_in_stage)), max_stages);
  for (int stage = 0;
       stage < stages && objective.spent() < deadline && !population.has_arrived() && population.reweight();
       ++stage) {
    for (int move = 0; move < moves_in_stage; ++move) population.move();
    population.list(kept_of_stage, leads);
  }
  population.list(size, leads);
  std::ranges::reverse(leads);
  return leads;
}

}  // namespace dampc::sampler

// The solves that an emulator learns from, and how much each of them counts.
#pragma once

#include <span>
#include <vector>

#include "emulate/emulator.hpp"
#include "emulate/gaussian_process.hpp"

namespace dampc::sampler {

double weighted_distance(std::span<const double> a, std::span<const double> b,
                         std::span<const double> weights);

class Design {
 public:
  Design(const RunContext& context, const CallMap& map);

  /// Keeps the point's calls.
  void add(const SolvedPoint& point);

  /// Learns from an emulator's draws what the outputs are like where the posterior has mass, and how much the
  /// log density changes with each. Solves whose outputs are far from there need only be predicted roughly.
  void focus(const EmulatedDensity& density, std::span<const std::vector<double>> draws);

  /// Returns an emulator that is at its best around these points, for log likelihoods to this power.
  /// If it `favours_noise`, it is raised where a random solver is noisy.
  Emulator learn(std::span<const SolvedPoint> points, double power, bool favours_noise = false);

  /// Returns whether no group has room for more solves, and the sd that noise in the solvers gives the log
  /// density.
  bool is_full() const;
  double noise() const;

 private:
  struct Row {
    std::vector<double> features;
    std::vector<double> outputs;
    /// The outputs, less those of the coarse call.
    std::vector<double> targets;
  };
  struct Group {
    std::vector<Row> rows;
    std::vector<double> weights;
    std::vector<double> usual_outputs;
    /// The weighted distance from the usual outputs within which the draws lie.
    double radius = 1;
    std::size_t rows_used = 0;
    GaussianProcess process;
  };

  std::vector<double> distances(std::size_t index, double power) const;
  TrainingSet training_set(std::size_t index, std::span<const SolvedPoint> points, double power);
  std::size_t max_rows() const;

  const RunContext& context_;
  const CallMap& map_;
  std::vector<Group> groups_;
};

}  // namespace dampc::sampler

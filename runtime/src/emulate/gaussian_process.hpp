// Learns a Regression from solves.
#pragma once

#include <span>
#include <vector>

#include "emulate/regression.hpp"

namespace dampc::sampler {

struct TrainingSet {
  /// These have a row for each solve, the most useful first.
  std::vector<double> features;
  std::vector<double> outputs;
  /// How far off the prediction may be at each solve, in weighted outputs. It is 0 where the posterior has
  /// mass.
  std::vector<double> slack;
  /// Where the posterior is, in the features.
  std::vector<double> centre;
  std::vector<double> scales;
  /// The change in log density for a unit of each output.
  std::vector<double> output_weights;
  /// The one output, times its weight, is a log likelihood. Its trend is then a concave quadratic.
  bool is_log_likelihood = false;
  /// This many of a log likelihood's last rows say only that it is no higher than their outputs.
  std::size_t bounds = 0;
  /// The linear trend in the variance of a log likelihood's noise is added to it. The mean of the log is too
  /// low by half that variance, and the best proposal for a pseudo-marginal chain is as much higher again.
  bool adds_variance = false;
};

/// One squared-exponential kernel, with a length for each feature, serves all the weighted outputs. Its
/// parameters maximise the marginal likelihood (Rasmussen and Williams 2006), and each call goes on from the
/// last.
class GaussianProcess {
 public:
  Regression learn(const TrainingSet& set);

  /// Returns the standard deviation of the part of the weighted outputs that is no smooth function of the
  /// features.
  double noise() const;

 private:
  /// The logs of the lengths, and then of the variances of the linear trend and of the noise, over the
  /// kernel's.
  std::vector<double> parameters_;
  double amplitude_ = 1;
};

}  // namespace dampc::sampler

// A mixture that is fitted to draws, with no evaluation of the model.
#pragma once

#include "analysis/triangular_density.hpp"
#include "exec/monitor.hpp"

namespace dampc::sampler {

class DrawMixture {
 public:
  /// Splits one component after another, for as long as that suits draws which were held out. The points are
  /// in the order of their chains' steps, and each is worth `efficiency` independent ones.
  DrawMixture(const Columns& points, double efficiency, Monitor& monitor);

  std::vector<double> log_densities(const Columns& points) const;
  void draw(RandomStream& random, std::span<double> x) const;

  struct Part {
    double weight;
    TriangularDensity density;
  };

 private:
  std::vector<Part> parts_;
};

}  // namespace dampc::sampler

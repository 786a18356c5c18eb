// A fitted density as a surrogate for the whole posterior.
#pragma once

#include "dampc/plan.hpp"
#include "fit/fit.hpp"

namespace dampc::sampler {

struct Screen {
  /// The model, with the fit as a last term. It must not outlive the model.
  Model density;
  /// The fit, and then all the rest less the fit.
  Plan plan;
};

Screen make_screen(const Density& density, Fit fit);

}  // namespace dampc::sampler

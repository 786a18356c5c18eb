// A host that does a whole analysis in memory.
#include "dampc/analysis.hpp"

#include <doctest/doctest.h>

#include <cmath>
#include <numbers>

namespace dampc {
namespace {

/// The posterior of x is normal with the mean 1.5 and the variance 0.5. No file is on the disk.
LoadedModel model_in_memory() {
  return load_model({.model = "m.dam",
                     .settings = {{"y", "3"}},
                     .options = {.seed = 1, .threads = 1},
                     .include_paths = {"shared"},
                     .files = {{"m.dam",
                                "data { real y; } parameters { real x; }\nmodel {\n#include terms.stan\n}\n"
                                "generated quantities { real twice = 2 * x; real u = uniform_rng(0, 1); }"},
                               {"shared/terms.stan", "x ~ normal(0, 1); y ~ normal(x, 1);"}}});
}

TEST_CASE("a host finds the mode, the normal approximation and the evidence of a model that is in memory") {
  const LoadedModel model = model_in_memory();
  const Optimum mode = optimize_model(model);
  CHECK(mode.is_converged);
  CHECK(mode.values.at(1) == doctest::Approx(3));

  const LaplaceDraws normal = sample_laplace(model, {.draws = 10, .mode = mode.unconstrained});
  for (std::size_t draw = 0; draw < 10; ++draw)
    CHECK(normal.chains.at(0).lp.at(draw) - normal.log_approximation.at(draw) ==
          doctest::Approx(mode.log_density));

  const Evidence evidence = estimate_evidence(model, sample_model(model).result);
  CHECK(std::abs(evidence.log_evidence + 2.25 + std::log(4 * std::numbers::pi) / 2) < 4 * evidence.se);
}

TEST_CASE("a chain's generated quantities follow from its number") {
  const LoadedModel model = model_in_memory();
  const KeptDraws draws{.lp = {0, 0}, .values = {9, 1, 9, 2}};
  const DerivedDraws both = generate_quantities(model, {.columns = {"old", "x"}, .chains = {draws, draws}});
  CHECK(both.chains.at(1).values.at(4) == 4);
  CHECK(both.chains[0].values != both.chains[1].values);
  CHECK(generate_quantities(model, {.columns = {"old", "x"}, .chains = {draws}}).chains.at(0).values ==
        both.chains[0].values);
  CHECK_THROWS_AS(generate_quantities(model, {.columns = {"x"}, .chains = {draws}}), Error);
}

TEST_CASE("a stop ends an analysis") {
  std::stop_source source;
  source.request_stop();
  const JobHooks hooks{.sampler = {.stop = source.get_token()}};
  const LoadedModel model = model_in_memory();
  CHECK_THROWS_AS(optimize_model(model, {}, hooks), Abandoned);
  CHECK_THROWS_AS(sample_laplace(model, {.mode = std::vector{1.5}}, hooks), Abandoned);
}

TEST_CASE("a host sets the goal once it knows the method") {
  const LoadedModel model = model_in_memory();
  const auto run_to = [&](Goal goal) {
    return sample(model.density, {.seed = 1, .method = Method::Mh, .warmup = 100, .threads = 1},
                  {.goal = [&](Method method, std::int64_t /*thin*/) {
                    CHECK(method == Method::Mh);
                    return goal;
                  }});
  };
  const Result enough = run_to({.min_warmup = 700, .thin = 3, .ess = 10, .min_draws = 900});
  CHECK(enough.warmup_steps >= 700);
  CHECK(enough.thin == 3);
  CHECK(draw_count(enough) >= 900);
  CHECK(draw_count(run_to({.ess = 1e6, .max_draws = 500})) == 500);
}

}  // namespace
}  // namespace dampc

// The policy of `auto`, on made-up results of pilots.
#include "methods/auto_policy.hpp"

#include <doctest/doctest.h>

namespace dampc::test {
namespace {

using namespace sampler;
using Reason = Choice::Reason;

struct FakePilots : Pilots {
  bool gradient = true;
  SurrogateVerdict surrogates;
  EmulatorVerdict correction;
  EmulatorVerdict emulator;
  bool suits_hmc = false;
  bool is_hierarchical = false;
  LatentVerdict latent;
  Search found;
  double efficiency = 0.9;
  double refit_efficiency = 0;
  bool is_walled = false;
  double screen_speed = 0.5;
  /// The pilots that were run, in order.
  std::string asked;

  template <class Value>
  Value answer(const char* name, Value value) {
    asked += name;
    return value;
  }
  static FitTrial trial(double share) {
    return {{.efficiency = share, .pareto_k = 0.3}, share > 0, share >= 0.02};
  }

  bool has_gradient() override { return answer("gradient ", gradient); }
  SurrogateVerdict try_surrogates() override { return surrogates; }
  EmulatorVerdict try_emulator(EmulatorUse use) override {
    return use == EmulatorUse::ToCorrect ? correction : emulator;
  }
  bool try_hmc() override { return answer("hmc ", suits_hmc); }
  LatentVerdict try_latent(LatentUse use) override {
    return answer("latent ", use == LatentUse::IfHierarchical && !is_hierarchical ? LatentVerdict() : latent);
  }
  Search search() override { return answer("search ", found); }
  FitTrial fit_at_modes(bool /*has_rival*/) override { return answer("fit ", trial(efficiency)); }
  bool is_beside_wall() override { return is_walled; }
  double tune_walk(Method /*method*/) override { return answer("walk ", 1.0); }
  double tune_screen() override { return answer("screen ", screen_speed); }
  FitTrial fit_to_walk() override { return answer("refit ", trial(refit_efficiency)); }
};

TEST_CASE("a good fit is taken before the gradient is compiled") {
  FakePilots pilots;
  const Choice choice = choose_method(pilots);
  CHECK(choice.method == Method::Fit);
  CHECK(pilots.asked == "search fit ");
  CHECK(explain(choice) ==
        "a density fitted to the posterior has weights of 90% efficiency and Pareto k 0.30");
}

TEST_CASE("a middling fit wins only where NUTS is slow, missing, or cannot cross between modes") {
  FakePilots pilots;
  pilots.efficiency = 0.4;
  CHECK(choose_method(pilots).method == Method::Fit);
  CHECK(choose_method(pilots, {.efficiency_to_beat_nuts = 0.5}).method == Method::Nuts);
  pilots.nuts_seconds = 0.01;
  CHECK(choose_method(pilots).reason == Reason::PoorFit);
  pilots.gradient = false;
  CHECK(choose_method(pilots).method == Method::Fit);
  pilots.gradient = true;
  pilots.efficiency = 0.03;
  pilots.found.has_several_modes = true;
  CHECK(choose_method(pilots).method == Method::Fit);
}

TEST_CASE(
    "a costly solver gets a corrected coarse one, the surrogates, an emulator or adjoints, in that order") {
  using Kind = EmulatorVerdict::Kind;
  FakePilots pilots;
  pilots.has_surrogates = pilots.suits_hmc = true;
  pilots.emulator = {.kind = Kind::NotLearnt};
  CHECK(choose_method(pilots).method == Method::Fit);
  pilots.emulator = {.kind = Kind::TooManyInputs};
  CHECK(to_string(choose_method(pilots).method) == "hmc");
  pilots.emulator = {.kind = Kind::Pays, .name = "flow", .error = 0.25, .solves = 300};
  CHECK(explain(choose_method(pilots)) ==
        "an emulator of `flow` is within 0.25 of the log density after 300 solves");
  pilots.surrogates.kind = SurrogateVerdict::Kind::Pays;
  CHECK(choose_method(pilots).method == Method::Screen);
  pilots.correction = {.kind = Kind::Pays};
  CHECK(to_string(choose_method(pilots).method) == "emulator");
}

TEST_CASE("surrogates that pay, or many parameters, spare the search") {
  FakePilots pilots;
  pilots.affords_dense = false;
  CHECK(choose_method(pilots).reason == Reason::TooLargeToFit);
  pilots.surrogates.kind = SurrogateVerdict::Kind::Pays;
  CHECK(choose_method(pilots).method == Method::Screen);
  CHECK(pilots.asked == "gradient ");
  pilots.allows_dense = pilots.gradient = false;
  CHECK(choose_method(pilots).method == Method::Da);
}

TEST_CASE("beside a wall a walk comes first, and a screen must beat it") {
  FakePilots pilots;
  pilots.is_walled = true;
  pilots.efficiency = 0;
  pilots.refit_efficiency = 0.05;
  CHECK(choose_method(pilots).method == Method::Da);
  CHECK(pilots.asked == "search fit walk refit screen ");
  pilots.surrogates.kind = SurrogateVerdict::Kind::CutsOffMass;
  CHECK(choose_method(pilots).method == Method::Mh);
  pilots.screen_speed = 3;
  CHECK(explain(choose_method(pilots)).ends_with("as a screen it takes a random walk 3.0 times as far"));
  pilots.has_fixed_warmup = true;
  CHECK(choose_method(pilots).method == Method::Mh);
  pilots.dimension = 21;
  CHECK(choose_method(pilots).method == Method::Nuts);
}

TEST_CASE("latent effects are whitened at once if they are hierarchical, and otherwise where a fit fails") {
  const auto asked_by = [](FakePilots pilots) {
    const Choice choice = choose_method(pilots);
    return pilots.asked + std::string(to_string(choice.method));
  };
  FakePilots pilots;
  pilots.dimension = 40;
  pilots.latent.kind = LatentVerdict::Kind::Pays;
  CHECK(asked_by(pilots) == "latent search fit fit");
  pilots.efficiency = 0;
  CHECK(asked_by(pilots) == "latent search fit latent latent");
  pilots.is_hierarchical = true;
  CHECK(asked_by(pilots) == "latent latent");
  pilots.nuts_seconds = 100;
  CHECK(asked_by(pilots) == "search fit latent latent");
  pilots.nuts_seconds = 1;
  pilots.latent.kind = LatentVerdict::Kind::TooSlow;
  CHECK(asked_by(pilots) == "latent search fit gradient nuts");
}

}  // namespace
}  // namespace dampc::test

#include "dampc/diagnostics.hpp"

#include <doctest/doctest.h>

#include <array>
#include <cmath>
#include <cstdint>
#include <limits>
#include <string>
#include <vector>

namespace dampc {
namespace {

constexpr double undefined = std::numeric_limits<double>::quiet_NaN();
constexpr double infinity = std::numeric_limits<double>::infinity();

using Chains = std::vector<std::vector<double>>;

struct Series {
  int chains = 0;
  int length = 0;
  double correlation = 0;
  /// How far each chain's centre lies from that of the one before, and how much wider it is.
  double shift = 0;
  double spread = 0;
  /// The chance that a draw repeats the last.
  double stay = 0;
  /// Rounds down to this many levels a unit.
  double grid = 0;
};

Chains make_series(const Series& series) {
  std::int64_t state = 12345;
  const auto uniform = [&] {
    state = state * 48271 % 2147483647;
    return static_cast<double>(state) / 2147483647;
  };
  Chains chains(series.chains);
  for (int chain = 0; chain < series.chains; ++chain) {
    double x = 0;
    for (int i = 0; i < series.length; ++i) {
      if (uniform() >= series.stay) x = series.correlation * x + (uniform() - 0.5);
      const double value = x * (1 + series.spread * chain) + series.shift * chain;
      chains[chain].push_back(series.grid > 0 ? std::floor(value * series.grid) : value);
    }
  }
  return chains;
}

ChainDraws view(const Chains& chains) { return {chains.begin(), chains.end()}; }

using Figures = std::array<double, 10>;

void check_figure(double got, double expected) {
  if (std::isnan(expected)) {
    CHECK(std::isnan(got));
  } else if (std::isinf(expected)) {
    CHECK(got == expected);
  } else {
    CHECK(got == doctest::Approx(expected).epsilon(1e-10).scale(0.001));
  }
}

void check_figures(const Chains& chains, const Figures& expected) {
  const Summary s = summarise(view(chains));
  const Figures got{s.mean,
                    s.sd,
                    s.q5,
                    s.q50,
                    s.q95,
                    s.mcse_mean,
                    s.mcse_sd,
                    s.convergence.rhat,
                    s.convergence.ess_bulk,
                    s.convergence.ess_tail};
  for (std::size_t i = 0; i < got.size(); ++i) {
    CAPTURE(i);
    check_figure(got[i], expected[i]);
  }
  const Convergence alone = convergence(view(chains));
  check_figure(alone.rhat, expected[7]);
  check_figure(alone.ess_bulk, expected[8]);
  check_figure(alone.ess_tail, expected[9]);
}

TEST_CASE("figures agree with posterior 1.4.0") {
  struct Case {
    std::string name;
    Series series;
    Figures expected;
  };
  // Printed by reference.R.
  const std::vector<Case> cases{
      {"independent",
       {.chains = 4, .length = 1000},
       {0.001946293057965, 0.2905754667989, -0.4568231345885, 0.0003425886390463, 0.4510303759254,
        0.004557799434555, 0.002052968370331, 1.000510996656, 4088.998541433, 3839.804339579}},
      {"correlated",
       {.chains = 4, .length = 1000, .correlation = 0.9},
       {0.01636334612926, 0.6450282735423, -1.052242165508, 0.01624161797078, 1.105958662519,
        0.04246824955824, 0.01860356668759, 1.009787312022, 230.3873832848, 575.0330003567}},
      {"odd length",
       {.chains = 3, .length = 333, .correlation = 0.5},
       {0.006477085760992, 0.3390284654931, -0.554211067451, 0.0193554038536, 0.545592870497,
        0.01788157640521, 0.007231185308393, 1.009925493945, 365.9569242688, 680.9787583028}},
      {"one chain",
       {.chains = 1, .length = 501, .correlation = 0.7},
       {0.03272256214581, 0.4156934416036, -0.6626486555209, 0.05855381617373, 0.6503889812147,
        0.05197742549849, 0.0146430372739, 1.058741795633, 67.23475929707, 268.9649554084}},
      {"antithetic",
       {.chains = 4, .length = 400, .correlation = -0.3},
       {0.00654162526324, 0.3023923688889, -0.4772385837221, 0.0147545895638, 0.4695363451654,
        0.005685519625357, 0.004007799871588, 0.9997918902478, 3203.540272742, 1772.545528532}},
      {"antithetic, capped",
       {.chains = 2, .length = 400, .correlation = -0.95},
       {0.003865877387366, 0.9425544344987, -1.582413495228, 0.02680866585427, 1.598090473219,
        0.01955830428809, 0.0792231238449, 1.028888124835, 2322.471989594, 184.554122673}},
      {"hundreds of lags",
       {.chains = 4, .length = 6001, .correlation = 0.997},
       {-0.2661737368783, 3.485431241277, -5.516888023216, -0.5610545513779, 6.327167872388, 0.4325853184379,
        0.3114521643158, 1.050157209467, 69.19514116967, 70.6437673902}},
      {"apart",
       {.chains = 4, .length = 700, .correlation = 0.5, .shift = 0.3},
       {0.4537773580408, 0.4689664874293, -0.3564821138801, 0.4617124505631, 1.217835037306, 0.1629196386491,
        0.03791053439123, 1.423475337715, 8.456337820795, 50.28587699268}},
      {"unequal spread",
       {.chains = 4, .length = 500, .spread = 1},
       {0.002078670543888, 0.7980861016685, -1.386409385997, 0.01477081387526, 1.376948307875,
        0.01779488787162, 0.1451602327574, 1.231971924593, 2013.543751267, 69.38946537962}},
      {"rejections",
       {.chains = 4, .length = 1001, .correlation = 0.6, .stay = 0.8},
       {-0.02014403083128, 0.3483480933971, -0.5770456293154, -0.0234533118559, 0.5558276598267,
        0.02641601257729, 0.0112910372322, 1.014233782579, 175.8797894546, 303.7462488497}},
      {"ties",
       {.chains = 4, .length = 301, .correlation = 0.8, .grid = 4},
       {-0.3579734219269, 1.982197042804, -4, 0, 3, 0.1516288024863, 0.06434542483131, 1.023606377783,
        172.9649315005, 365.4853295211}},
      {"two values",
       {.chains = 2, .length = 100, .grid = 1},
       {-0.41, 0.493067518591, -1, 0, 0, 0.03704142021116, 0.006761199416525, 1.003501604965, 177.1893146123,
        undefined}},
      {"twelve draws",
       {.chains = 2, .length = 12},
       {0.02098014375473, 0.3066403959246, -0.4457047727637, 0.1133470936275, 0.3857294461158,
        0.05327837446568, 0.02078419919441, 0.975868504974, 33.12506980108, 29.14285714286}},
      {"seven draws",
       {.chains = 2, .length = 7},
       {-0.02500263542835, 0.32141335891, -0.4357658109561, 0.00550926639955, 0.3843310083655,
        0.1312164543073, 0.04509031493987, 1.121131256279, 6, 6}},
      {"four draws",
       {.chains = 2, .length = 4},
       {-0.04159215694135, 0.3539254196825, -0.4591054141098, 0.03738314753276, 0.3657447082297, undefined,
        undefined, 1.488739537343, undefined, undefined}},
  };
  for (const Case& one : cases) {
    CAPTURE(one.name);
    check_figures(make_series(one.series), one.expected);
  }
}

TEST_CASE("constant draws have moments and no diagnostics") {
  check_figures(Chains(2, std::vector<double>(50, 0.1)),
                {0.1, 0, 0.1, 0.1, 0.1, undefined, undefined, undefined, undefined, undefined});
}

TEST_CASE("too few draws have no diagnostics") {
  Figures none{};
  none.fill(undefined);
  check_figures({}, none);
  check_figures({{}, {}}, none);
  check_figures({{2}}, {2, undefined, 2, 2, 2, undefined, undefined, undefined, undefined, undefined});
  check_figures({{1, 3, 2}}, {2, 1, 1.1, 2, 2.9, undefined, undefined, undefined, undefined, undefined});
}

TEST_CASE("a NaN makes every figure undefined") {
  Chains chains = make_series({.chains = 2, .length = 100});
  chains[1][17] = undefined;
  Figures none{};
  none.fill(undefined);
  check_figures(chains, none);
}

TEST_CASE("an infinite draw leaves the figures that depend on ranks alone") {
  Chains chains = make_series({.chains = 2, .length = 100});
  chains[1][17] = 1e6;
  const Summary large = summarise(view(chains));
  chains[1][17] = infinity;
  check_figures(chains, {infinity, undefined, large.q5, large.q50, large.q95, undefined, undefined,
                         large.convergence.rhat, large.convergence.ess_bulk, undefined});
}

TEST_CASE("chains that are stuck apart have an infinite R-hat") {
  Chains chains{std::vector<double>(100, 1)};
  for (const double value : {2, 3, 4}) {
    chains.emplace_back(100, value);
    CHECK(convergence(view(chains)).rhat == infinity);
  }
  chains[0][7] = 0;
  CHECK(std::isfinite(convergence(view(chains)).rhat));
}

TEST_CASE("the scale of the draws does not matter") {
  Chains chains = make_series({.chains = 2, .length = 200, .correlation = 0.5});
  const Summary plain = summarise(view(chains));
  for (auto& chain : chains) {
    for (double& value : chain) value *= 0x1p-80;
  }
  const Summary tiny = summarise(view(chains));
  CHECK(tiny.convergence.ess_tail == plain.convergence.ess_tail);
  CHECK(tiny.mcse_mean == plain.mcse_mean * 0x1p-80);
}

TEST_CASE("unequal chains are cut to the shortest for diagnostics only") {
  Chains chains = make_series({.chains = 2, .length = 101, .correlation = 0.5});
  const Summary even = summarise(view(chains));
  chains[0].push_back(203);
  const Summary uneven = summarise(view(chains));
  CHECK(uneven.mean == doctest::Approx(even.mean * 202 / 203 + 1));
  CHECK(uneven.convergence.rhat == even.convergence.rhat);
  CHECK(uneven.convergence.ess_tail == even.convergence.ess_tail);
}

}  // namespace
}  // namespace dampc

// A run with whitened effects has the same draws on any threads, and when it is resumed.
#include <doctest/doctest.h>

#include "dampc/job.hpp"
#include "groups.hpp"
#include "temporary_folder.hpp"

namespace dampc::test {
namespace {

TEST_CASE("threads and resuming change no draw of `latent`") {
  const std::vector<std::pair<std::string, std::vector<double>>> cases = {
      {"normal(eta, 0.5)", repeated({1, 2, -1, 0}, 4)},
      {"poisson_log(eta)", repeated({0, 1, 2, 6, 3}, 5)},
      {"poisson_log(eta)", repeated({0, 0, 1, 0, 7}, 24)}};
  for (const auto& [law, y] : cases) {
    INFO(law, ", ", y.size(), " groups");
    const TemporaryFolder folder;
    folder.save("m.stan", groups_source("int", law, false));
    folder.save("y.json", groups_json(y));
    Job job{.model = "m.stan",
            .data = {{"y.json"}},
            .directory = folder.path(),
            .options = {.seed = 3, .draws = 120, .threads = 1},
            .output = folder / "whole",
            .mode = RunRecord::Mode::Replace};
    const Result whole = run_job(job).result;
    REQUIRE(to_string(whole.method) == "latent");

    job.options.threads = 3;
    job.options.draws = 50;
    job.output = folder / "parts";
    run_job(job);
    const Result resumed = resume_job(recorded_job(job.output), {.draws = 120, .threads = 2}).result;
    CHECK(resumed.accepted == whole.accepted);
    for (std::size_t chain = 0; chain < whole.chains.size(); ++chain)
      CHECK(resumed.chains[chain].values == whole.chains[chain].values);
  }
}

TEST_CASE("`latent` says why it does not suit a model") {
  const Model model = compile(
      "parameters { real<lower=0> s; vector[12] u; } model { s ~ normal(1, 0.1); 4 ~ normal(square(u), s); }",
      "{}");
  CHECK_THROWS_WITH_AS(sample(model, {.seed = 1, .method = *parse_method("latent")}),
                       doctest::Contains("mass that a normal of the latent effects would miss"), Error);
}

}  // namespace
}  // namespace dampc::test

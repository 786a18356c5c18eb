// Kills at random moments, under every method. `DAMPC_TEST_KILLS=100` gives the long form.
#include <unistd.h>

#include <chrono>
#include <csignal>
#include <cstdlib>
#include <random>

#include "sandbox.hpp"

namespace dampc::test {
namespace {

/// Its solver sleeps, so that a run spans several checkpoints and yet takes little CPU time.
constexpr const char* solved_model = R"(
extern real slow(real x) @cost(0.01);
parameters { real a; real b; }
prior @tier(cheap) { a ~ normal(0, 2); b ~ normal(0.2 * a * a, 1); if (b > 3.5) reject("far"); }
likelihood fine @tier(expensive) { 1 ~ normal(slow(a), 1); }
surrogate coarse for fine @tier(moderate) { 1 ~ normal(1.8 * a + 0.3, 1); }
generated quantities { real y = normal_rng(a, 1); }
)";

/// A twentieth of the mass is in a shelf, where a fit may hold a chain.
constexpr const char* shelf_model = R"(
transformed data { vector[800] z; for (i in 1:800) z[i] = normal_rng(0, 1e-3); }
parameters { real x, w; }
prior {
  target += log_mix(0.95, -(x * x + w * w) / 2, -square(x + w) / 3600 - square(x - w) / 4 - log(30));
}
likelihood { for (i in 1:800) target += 1e-6 * sin(z[i] * x); }
generated quantities { real y = normal_rng(x, 1); }
)";

constexpr const char* smooth_model = R"(
transformed data { vector[6000] y; for (i in 1:6000) y[i] = normal_rng(1, 2); }
parameters { real mu; real<lower=0> sigma; vector[20] u; }
prior { u ~ std_normal(); }
likelihood { y ~ student_t(4, mu, sigma); }
generated quantities { real next = normal_rng(mu, sigma); }
)";

struct Case {
  std::string name;
  std::string arguments;
  /// What run.json must have, for the case to be what its name says.
  std::string sign;
};

const std::string solved = "solved.dam --link solvers.so --ess 150 --chains 2 ";
const std::vector<Case> killed_runs = {
    {"da", solved + "--method da --warmup 600", R"("method": "da")"},
    {"mh", solved + "--method mh --warmup 300", R"("method": "mh")"},
    {"fit", solved + "--method fit", R"("method": "fit")"},
    {"screen", solved + "--method screen", R"("method": "screen")"},
    {"ladder", "solved.dam --link solvers.so --ess 1500", R"("used": true)"},
    {"nuts", "smooth.dam --method nuts --ess 6000", R"("method": "nuts")"},
    {"fall-back", "shelf.dam --draws 1500", "held a chain"}};

/// All of a run's files that does not depend on time.
std::string essence(const Sandbox& box, const std::string& folder) {
  const Json report(box.read(folder + "/run.json"));
  std::string text;
  for (const char* key : {"/method", "/reason", "/ending", "/draws", "/thin", "/warmup", "/scale", "/steps",
                          "/accepted", "/rejections", "/checksums"})
    text += report.text(key) + '\n';
  text += report.text("/stages/0/tested") + ' ' + report.text("/stages/0/passed") + '\n';
  for (int chain = 1; chain <= report.number("/chains"); ++chain) {
    std::string rows;
    for (const std::string& row : box.rows(folder + "/chain-" + std::to_string(chain) + ".csv")) rows += row;
    text += std::to_string(std::hash<std::string>()(rows)) + '\n';
  }
  return text;
}

TEST_CASE("a run that is killed at random moments and resumed is the run that was left alone") {
  const char* const asked = std::getenv("DAMPC_TEST_KILLS");
  const auto count = static_cast<int>(killed_runs.size());
  const int kills_each = asked != nullptr ? (std::atoi(asked) + count - 1) / count : 1;
  const std::string pace = "export SOLVER_MICROSECONDS=200";
  const Sandbox box;
  box.write("solved.dam", solved_model);
  box.write("shelf.dam", shelf_model);
  box.write("smooth.dam", smooth_model);
  std::filesystem::copy(TEST_SOLVERS, box.path("solvers.so"));
  std::mt19937_64 random(1);
  for (const Case& each : killed_runs) {
    CAPTURE(each.name);
    std::string run;
    Finished alone;
    std::chrono::duration<double, std::micro> length{};
    // Not every seed falls back.
    for (int seed = 1; seed == 1 || !contains(box.read("alone/run.json"), each.sign); ++seed) {
      REQUIRE(seed < 30);
      run = "run " + each.arguments + " --quiet --seed " + std::to_string(seed);
      const auto start = std::chrono::steady_clock::now();
      alone = box.run(run + " --output alone --force", pace);
      length = std::chrono::steady_clock::now() - start;
      REQUIRE_MESSAGE(alone.status != 1, alone.err);
    }
    for (int kills = 0; kills < kills_each;) {
      std::filesystem::remove_all(box.path("out"));
      for (int again = 0; again < 3 && kills < kills_each; ++again) {
        const int process = box.start(run + " --output out --resume", pace);
        ::usleep(
            static_cast<useconds_t>(random() % static_cast<std::uint64_t>(length.count() / (1 + again))));
        ::kill(process, SIGKILL);
        if (box.finish(process).status != 128 + SIGKILL) break;
        ++kills;
      }
      const bool has_begun = exists(box.path("out/record/1.backup"));
      const Finished last = box.run(has_begun ? "resume out --threads 3" : run + " --output out --resume");
      REQUIRE_MESSAGE(last.status == alone.status, last.err);
      CHECK(essence(box, "out") == essence(box, "alone"));
      // A kill at the very end leaves it empty.
      std::filesystem::remove(box.path("out/workers"));
      CHECK(box.list("out") == box.list("alone"));
    }
  }
}

}  // namespace
}  // namespace dampc::test

// Runs under mpirun, with all the ranks on this machine.
#include <fstream>
#include <iterator>

#include "sandbox.hpp"

namespace dampc::test {
namespace {

constexpr bool has_mpi = sizeof MPI_LAUNCHER > 1;
const std::string linked_solvers = " --link " TEST_SOLVERS;
constexpr const char* lone_solve_model =
    "extern real f(real x) @cost(1);\nparameters { real a; }\nlikelihood { f(a) ~ normal(0, 1); }";

/// Open MPI leaks, in modules that it unloads, so no suppression can name them.
std::string ranks(int count) {
  return "env LSAN_OPTIONS=detect_leaks=0 " MPI_LAUNCHER " " + std::to_string(count);
}

/// Its solves take a random time, so their results come in any order.
std::string dawdling_model(const std::string& annotations) {
  return "extern real dawdles(real x) @cost(0.002) " + annotations + R"(;
    parameters { real a; }
    transformed parameters { real twice = dawdles(a); }
    prior { a ~ normal(0, 1); }
    likelihood fine { 1 ~ normal(twice, 1); }
    surrogate rough for fine { 1 ~ normal(2.2 * a, 1); }
    generated quantities { real noise = normal_rng(twice, 1); })";
}

std::string checksums(const Sandbox& box, const std::string& folder) {
  return Json(box.read(folder + "/run.json")).text("/checksums");
}

int count_of(const std::string& text, const std::string& part) {
  return static_cast<int>((text.size() - replace_all(text, part, "").size()) / part.size());
}

TEST_CASE("the draws are the same on one thread, 64 threads, worker processes and 9 ranks") {
  const Sandbox box;
  box.write("m.dam", dawdling_model(""));
  box.write("p.dam", dawdling_model("@process"));
  for (const char* method : {"auto", "da"}) {
    const std::string options =
        linked_solvers + " --seed 3 --chains 2 --warmup 100 --draws 200 --force --method " + method;
    box.succeed("run m.dam --output one --threads 1" + options);
    box.succeed("run m.dam --output many --threads 64" + options);
    box.succeed("run p.dam --output apart --threads 5" + options);
    CHECK(checksums(box, "many") == checksums(box, "one"));
    CHECK(checksums(box, "apart") == checksums(box, "one"));
    if (!has_mpi) continue;
    const Finished run = box.launch(ranks(9), "run m.dam --output ranks --threads 2 --mpi" + options);
    REQUIRE_MESSAGE(run.status == 0, run.err);
    CHECK(checksums(box, "ranks") == checksums(box, "one"));
    CHECK(count_of(run.out, "Written to") == 1);
    check_contains(run.out, "of their work was used");
    CHECK(Json(box.read("ranks/run.json")).number("/threads") == 18);
  }
}

TEST_CASE("ranks give the same sums over rows, and the same gradients" * doctest::skip(!has_mpi)) {
  const Sandbox box;
  box.write("m.dam", R"(
    transformed data { vector[150000] y = sin(linspaced_vector(150000, 1, 9999)); }
    parameters { real mu; real<lower=0> sigma; }
    model { y ~ student_t(4, mu + 0.1 * exp(mu * y), sigma); })");
  for (const std::string method : {"nuts", "fit"}) {
    const std::string options =
        " --seed 3 --chains 2 --warmup 20 --draws 20 --threads 1 --force --method " + method;
    box.succeed("run m.dam --output one" + options);
    const Finished run = box.launch(ranks(2), "run m.dam --output ranks --mpi" + options);
    REQUIRE_MESSAGE(run.status == 0, run.err);
    CHECK(Json(box.read("ranks/run.json")).number("/threads") == 2);
    CHECK(checksums(box, "ranks") == checksums(box, "one"));
  }
}

TEST_CASE("solves that come one at a time do not go to a slow rank" * doctest::skip(!has_mpi)) {
  const Sandbox box;
  box.write("m.dam", lone_solve_model);
  box.write("solve.sh", R"(rank=$OMPI_COMM_WORLD_RANK
    while read x; do printf $rank >> calls; sleep 0.${rank}01; echo 0 $x; done)");
  const Finished run = box.launch(ranks(2),
                                  "run m.dam --exec 'f=sh solve.sh' --mpi --threads 1 --seed 1 --chains 1 "
                                  "--method mh --prefetch off --warmup 0 --thin 1 --draws 100");
  REQUIRE_MESSAGE(run.status == 0, run.err);
  const std::string calls = box.read("calls");
  // The search for the mode has several at a time.
  check_contains(calls, "1");
  CHECK_MESSAGE(calls.ends_with(std::string(100, '0')), calls);
}

TEST_CASE("an error on any rank ends them all with one message" * doctest::skip(!has_mpi)) {
  const Sandbox box;
  box.write("m.dam", lone_solve_model);
  const auto check = [&](const std::string& arguments, int status, const std::string& message) {
    const Finished run = box.launch(ranks(3), arguments + " --mpi --threads 1");
    CHECK(run.status == status);
    CHECK_MESSAGE(count_of(run.err, "error:") == 1, run.err);
    check_contains(run.err, message);
  };
  check("run m.dam --chains none", 2, "--chains must be");
  check("run absent.dam", 1, "absent.dam");
  // The solves are slow enough to need all the ranks.
  box.write("solve.sh",
            "while read x; do [ $OMPI_COMM_WORLD_RANK = 2 ] && exit 9; sleep 0.005; echo 0 $x; done");
  check("run m.dam --exec 'f=sh solve.sh' --output fit --seed 1 --draws 100", 1, "status 9");

  // Each rank looks in a folder of its own.
  box.write("d.dam", "data { real y; } parameters { real a; } model { y ~ normal(a, 1); }");
  box.write("0.json", R"({"y": 1})");
  box.write("1.json", R"({"y": 2})");
  const std::string own = ranks(3) + R"( sh -c 'exec "$0" "$@" 7< $((OMPI_COMM_WORLD_RANK == 1)).json')";
  const Finished run = box.launch(own, "run d.dam --data /proc/self/fd/7 --mpi");
  CHECK(run.status == 1);
  check_contains(run.err, "rank 1 has another model, data");
}

TEST_CASE("an endless loop on another rank is stopped and named" * doctest::skip(!has_mpi)) {
  const Sandbox box;
  box.write("m.dam",
            "extern real f(real x) @cost(1);\nparameters { real a; }\n"
            "likelihood { real y = f(a); while (y > 0) y = 1 + sin(y); a ~ normal(y, 1); }");
  box.write("solve.sh", "while read x; do sleep 0.005; echo 0 $OMPI_COMM_WORLD_RANK; done");
  const Finished run =
      box.launch(ranks(2), "run m.dam --exec 'f=sh solve.sh' --method mh --mpi --threads 1 --max-time 2");
  CHECK(run.status == 4);
  check_contains(run.err, "on rank 1: m.dam:3:29: a loop here had not ended");
}

TEST_CASE("a run goes on with any number of ranks" * doctest::skip(!has_mpi)) {
  const Sandbox box;
  box.write("m.dam", dawdling_model(""));
  const std::string options =
      linked_solvers + " --seed 3 --chains 1 --method mh --warmup 100 --thin 1 --threads 2 --output ";
  CHECK(box.launch(ranks(4), "run m.dam --mpi --draws 1000000 --max-time 0.2" + options + "fit").status == 4);
  const auto so_far = static_cast<int>(Json(box.read("fit/run.json")).number("/draws"));
  const auto more = [&](int draws) { return " --draws " + std::to_string(so_far + draws); };
  CHECK(box.launch(ranks(2), "resume fit --mpi" + more(200)).status == 0);
  box.succeed("resume fit" + more(300));
  box.succeed("run m.dam" + more(300) + options + "alone");
  CHECK(checksums(box, "fit") == checksums(box, "alone"));
}

TEST_CASE("the manual's job script is requeued until its run is done" * doctest::skip(!has_mpi)) {
  const Sandbox box;
  std::ifstream page("../../docs/clusters.md");
  const std::string text(std::istreambuf_iterator<char>(page), {});
  const std::size_t start = text.find("#!/bin/bash");
  const std::string script = text.substr(start, text.find("```", start) - start);
  box.write("job.sh", replace_all(replace_all(script, "13800", "$LIMIT --threads 4"),
                                  "mpirun --bind-to none dampc", ranks(2) + " \"$1\""));
  box.write("model.dam", dawdling_model(""));
  box.write("data.json", "{}");
  std::filesystem::copy(TEST_SOLVERS, box.path("libsolver.so"));
  box.write("scontrol", "#!/bin/sh\necho $@ >> requests");
  permissions(box.path("scontrol"), std::filesystem::perms::owner_all);
  const auto submit = [&](const std::string& limit) {
    return box.launch("env PATH=.:$PATH SLURM_JOB_ID=7 LIMIT=" + limit + " bash job.sh", "").status;
  };
  CHECK(submit("0.001") == 4);
  CHECK(submit("1000") == 0);
  CHECK(submit("1000") == 0);
  CHECK(box.read("requests") == "requeue 7\n");
}

}  // namespace
}  // namespace dampc::test

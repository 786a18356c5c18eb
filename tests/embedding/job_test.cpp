// A host that runs, resumes and reads jobs. It never changes to their directory, and handles no signals.
#include "dampc/job.hpp"

#include <doctest/doctest.h>

#include <cmath>
#include <csignal>
#include <cstdlib>
#include <numbers>

#include "temporary_folder.hpp"

namespace dampc {
namespace {

namespace fs = std::filesystem;
using doctest::Contains;

const JobHooks supervised{.supervisor = DAMPC_PROGRAM};

/// The function doubles its input, so x is normal with the mean 1.5 and the sd 0.5.
Job doubling_job(const TemporaryFolder& folder, const std::string& function,
                 const std::string& annotations = "") {
  folder.save("data.stan", "real y; real noise;\n");
  folder.save("m.dam", "data {\n#include data.stan\n}\nextern real " + function + "(real x) " + annotations +
                           ";\nparameters { real x; }\nlikelihood { y ~ normal(" + function +
                           "(x), noise); }\n");
  folder.save("y.json", R"({"y": 3})");
  folder.save("start.json", R"({"x": 1.25})");
  folder.save("f.py", "import sys\nfor line in sys.stdin: print(0, 2 * float(line))\n");
  fs::copy(TEST_SOLVERS, folder / "solvers.so", fs::copy_options::skip_existing);
  return {.model = "m.dam",
          .data = {{"y.json"}},
          .settings = {{"noise", "1"}},
          .solvers = {.libraries = {"solvers.so"}},
          .inits = {"start.json"},
          .directory = folder.path(),
          .options = {.seed = 5,
                      .chains = 2,
                      .method = Method::Mh,
                      .warmup = 100,
                      .thin = 1,
                      .draws = 200,
                      .threads = 2},
          .output = folder / "fit",
          .mode = RunRecord::Mode::Replace};
}

bool has_default_handler(int signal) {
  struct sigaction action{};
  ::sigaction(signal, nullptr, &action);
  return action.sa_handler == SIG_DFL;
}

TEST_CASE("a job has the same draws from a library, its workers and a program, and is read back") {
  const TemporaryFolder folder;
  Job job = doubling_job(folder, "twice");
  const bool had_default = has_default_handler(SIGBUS);
  const SampledRun linked = run_job(job);
  CHECK(has_default_handler(SIGBUS) == had_default);
  CHECK(linked.notes.seed == 5);
  const Summary& x = linked.posterior.at(0).summary;
  CHECK(std::abs(x.mean - 1.5) < 5 * x.mcse_mean);

  const std::vector<double>& draws = linked.result.chains[1].values;
  CHECK(run_job(doubling_job(folder, "twice", "@process"), supervised).result.chains[1].values == draws);
  job.solvers = {.commands = {{"twice", "python3 -S f.py"}}};
  CHECK(run_job(job, supervised).result.chains[1].values == draws);

  const SavedRun saved = read_run(job.output);
  CHECK(saved.result.chains[1].values == draws);
  CHECK(saved.result.ending == Ending::DrawsDone);
  CHECK(saved.posterior.at(0).summary.mean == x.mean);
  const RunVerdict verdict = verdict_on(write_report(job.output));
  CHECK(verdict.headline == "Do not trust these draws");
  CHECK(folder.read("fit/report.html").find(verdict.headline) != std::string::npos);
}

TEST_CASE("a crash that is rejected is a solver's failure, and a positive status is not") {
  for (const std::string function : {"exits", "refuses"}) {
    const TemporaryFolder folder;
    Job job = doubling_job(folder, function, "@process");
    job.solvers.rejects_crashes = true;
    const Model model = load_model(job, supervised).density;
    Point point = make_point(*model);
    point.unconstrained = {2};
    const Outcome outcome =
        evaluate_term(*model, model->info().terms.size() - 1, point, *model->make_workspace());
    CHECK(outcome.status == Status::Rejected);
    CHECK(outcome.is_numerical == (function == "exits"));
  }
}

TEST_CASE("a host and the command resume a host's job, also after it has moved") {
  const TemporaryFolder root;
  const TemporaryFolder folder;
  Job job = doubling_job(folder, "twice");
  job.solvers = {.commands = {{"twice", "python3 -S f.py"}}};
  job.options.draws = 400;
  const std::vector<double> whole = run_job(job, supervised).result.chains[1].values;

  std::stop_source stop;
  JobHooks stopping = supervised;
  stopping.sampler.stop = stop.get_token();
  stopping.before_sampling = [&](const Options&) { stop.request_stop(); };
  job.output = folder / "parts";
  const SampledRun stopped = run_job(job, stopping);
  CHECK(stopped.result.ending == Ending::Cancelled);
  CHECK(stopped.notes.warnings.back() == "stopped before the first draw");

  CHECK(resume_job(recorded_job(job.output), {.draws = 100, .threads = 1}, supervised).result.threads == 1);
  const Job recorded = recorded_job(job.output);
  CHECK(recorded.options.draws == 100);
  CHECK(recorded.options.threads == 2);

  fs::rename(folder.path(), root / "moved");
  const std::string parts = root / "moved/parts";
  CHECK(std::system((DAMPC_PROGRAM " resume --quiet --draws 200 '" + parts + "' >/dev/null 2>&1").c_str()) ==
        0);
  CHECK(draw_count(read_run(parts).result) == 200);
  CHECK(resume_job(recorded_job(parts), {.draws = 400}, supervised).result.chains[1].values == whole);

  root.save("moved/y.json", R"({"y": 4})");
  CHECK_THROWS_WITH_AS(resume_job(recorded_job(parts), {.draws = 500}, supervised), Contains("y.json"),
                       Error);
}

TEST_CASE("a host survives workers that crash, overrun or read nothing") {
  const TemporaryFolder folder;
  const auto evaluate = [&](const Job& job, const JobHooks& hooks = supervised) {
    return evaluate_at(load_model(job, hooks), folder / "start.json", false).log_density;
  };
  CHECK(evaluate(doubling_job(folder, "twice", "@process")) ==
        doctest::Approx(-0.125 - std::log(2 * std::numbers::pi) / 2));
  CHECK_THROWS_WITH_AS(evaluate(doubling_job(folder, "twice", "@process"), {.supervisor = "no-such-program"}),
                       Contains("cannot start the supervisor `no-such-program`"), Error);
  CHECK_THROWS_WITH_AS(evaluate(doubling_job(folder, "crashes", "@process")), Contains("SIGSEGV, twice"),
                       Error);
  Job job = doubling_job(folder, "hangs");
  job.solvers.timeouts["hangs"] = 0.05;
  CHECK_THROWS_WITH_AS(evaluate(job), Contains("gave no answer"), Error);
  // The second request goes to a pipe that the worker has closed, which must not raise SIGPIPE here.
  job.solvers = {.commands = {{"hangs", "read x; exec <&-; echo 0 1"}}};
  const LoadedModel model = load_model(job, supervised);
  const double first = evaluate_at(model, folder / "start.json", false).log_density;
  CHECK(evaluate_at(model, folder / "start.json", false).log_density == first);
}

/// The error's kind must be this, and its position must be "FILE:LINE:COLUMN" with no folder.
void check_error(ErrorKind kind, const std::string& where, const std::function<void()>& body) {
  CAPTURE(where);
  try {
    body();
    FAIL("nothing was thrown");
  } catch (const Error& error) {
    INFO(std::string(error.what()));
    const auto& [file, line, column] = error.position();
    CHECK(error.kind() == kind);
    CHECK(fs::path(file).filename().string() + ':' + std::to_string(line) + ':' + std::to_string(column) ==
          where);
  }
}

TEST_CASE("an error has a kind and a position") {
  const TemporaryFolder folder;
  Job job{.model = "m.dam", .directory = folder.path(), .output = folder / "fit"};
  const auto run = [&] { run_job(job); };
  check_error(ErrorKind::Storage, "m.dam:0:0", run);
  folder.save("m.dam", "parameters { real x; }\nprior { x ~ normal(nothing, 1); }\n");
  check_error(ErrorKind::Model, "m.dam:2:20", run);

  folder.save("m.dam",
              "data { int n;\nvector[n] y; }\ntransformed data {\nif (y[1] < 0) reject(\"low\"); }\n"
              "parameters { real x; }\nlikelihood {\ny[x > 1 ? 9 : 1] ~ normal(x, 1); }\n");
  job.data = {{"y.json"}};
  check_error(ErrorKind::Storage, "y.json:0:0", run);
  folder.save("y.json", "{\"n\": 2,\n\"y\": [1, ?]}");
  check_error(ErrorKind::Data, "y.json:2:10", run);
  folder.save("y.json", R"({"n": 2, "y": [1, 2, 3]})");
  check_error(ErrorKind::Data, "m.dam:2:11", run);
  job.data = {{"y.csv"}};
  folder.save("y.csv", "y,z\n1,1\n2,1\n\"3,1\n");
  check_error(ErrorKind::Data, "y.csv:4:0", run);
  folder.save("y.csv", "y\n-1\n2\n");
  check_error(ErrorKind::Evaluation, "m.dam:4:15", run);

  folder.save("y.csv", "y\n1\n2\n");
  const LoadedModel model = load_model(job);
  const auto evaluate = [&](const std::string& point) {
    evaluate_at(model, folder.save("at.json", point), false);
  };
  check_error(ErrorKind::Evaluation, "m.dam:7:1", [&] { evaluate(R"({"x": 2})"); });
  check_error(ErrorKind::Data, ":0:0", [&] { evaluate(R"({"z": 2})"); });
  job.no_save = {"x"};
  check_error(ErrorKind::Options, ":0:0", run);
  check_error(ErrorKind::Options, ":0:0", [&] { load_model(doubling_job(folder, "absent")); });
  check_error(ErrorKind::Storage, ":0:0", [&] { read_run(job.output); });
  check_error(ErrorKind::Other, ":0:0", [] { throw Error("a host's own"); });
}

}  // namespace
}  // namespace dampc

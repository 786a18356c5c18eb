// What keeping a record adds to a run, from the model's text to the chain files.
#include <ctime>

#include "dampc/runtime.hpp"
#include "measure.hpp"
#include "problems.hpp"
#include "temporary_folder.hpp"

namespace bench {
namespace {

/// CPU milliseconds, the kernel's included. A kill is survived only with `has_record`.
double time_run(const Problem& problem, const dampc::Options& options, bool has_record) {
  const dampc::TemporaryFolder folder;
  const std::clock_t start = std::clock();
  const dampc::Model model = compile(source_of(Family::Logistic), data_of(problem));
  if (has_record) {
    dampc::RunRecord record(folder / "run", dampc::RunRecord::Mode::Create);
    const std::string_view data(reinterpret_cast<const char*>(problem.x.data()),
                                problem.x.size() * sizeof(double));
    record.begin({.ingredients = {{"the data", dampc::digest(data)}}}, options);
    record.write_files(model->info(), dampc::sample(model, options, {.record = &record}), {});
  } else {
    dampc::RunFolder::at(folder / "run", false).write(model->info(), dampc::sample(model, options), {});
  }
  return 1000 * static_cast<double>(std::clock() - start) / CLOCKS_PER_SEC;
}

}  // namespace

void bench_record() {
  const auto measure = [](const std::string& title, std::int64_t count, const dampc::Options& options,
                          int rounds) {
    const Problem problem = generate(Family::Logistic, count);
    compare(
        title, rounds, "ms", [&] { return time_run(problem, options, true); },
        [&] { return time_run(problem, options, false); });
  };
  measure("CPU time without checkpoints over that with them, 2,000 rows", 2000, {.seed = 1, .threads = 1},
          61);
  measure(
      "The same under `da`, 5,000 rows", 5000,
      {.seed = 1, .method = dampc::Method::Da, .ess = 400, .threads = 1, .prefetch = dampc::Prefetch::Off},
      9);
}

}  // namespace bench

// What only a fresh process can show: the time to the first evaluation, and peak memory.
#include <dlfcn.h>
#include <fmt/core.h>
#include <unistd.h>

#include <cmath>
#include <filesystem>
#include <fstream>
#include <memory>
#include <stdexcept>

#include "child_process.hpp"
#include "dampc/runtime.hpp"
#include "measure.hpp"
#include "peers.hpp"
#include "problems.hpp"
#include "temporary_folder.hpp"

namespace bench {
namespace {

void print_csv(const Problem& problem) {
  fmt::print("y");
  for (std::int64_t j = 0; j < columns; ++j) fmt::print(",x{}", j + 1);
  for (std::int64_t i = 0; i < problem.n; ++i) {
    fmt::print("\n{}", problem.y[i]);
    for (std::int64_t j = 0; j < columns; ++j) fmt::print(",{}", problem.x[j * problem.n + i]);
  }
}

/// On both sides, the data is in memory already.
double seconds_to_first_value() {
  dampc::Data data = data_of(generate(Family::Logistic));
  return seconds_of([&] {
    const auto model = compile(source_of(Family::Logistic), std::move(data));
    dampc::Point point = dampc::make_point(*model);
    const auto workspace = model->make_workspace();
    for (std::size_t term = 0; term < model->info().terms.size(); ++term) {
      if (!std::isfinite(dampc::evaluate_term(*model, term, point, *workspace).value))
        throw std::runtime_error("the density is not finite");
    }
  });
}

double peer_seconds_to_first_value(const Problem& problem, const std::string& library) {
  return seconds_of([&] {
    ChildProcess({CXX_COMPILER, "-O2", "-std=c++20", "-isystem", EIGEN_FOLDER, "-shared", "-fPIC",
                  "-Wl,-Bsymbolic", std::string(BENCH_FOLDER) + "/eigen_logistic.cpp", "-o", library})
        .wait();
    const std::unique_ptr<void, int (*)(void*)> code(dlopen(library.c_str(), RTLD_NOW), dlclose);
    void* const function = code ? dlsym(code.get(), "logistic") : nullptr;
    if (function == nullptr) throw std::runtime_error("cannot load the peer from " + library);
    std::vector<double> eta(problem.y.size());
    const Regression data{problem.n, columns, problem.x.data(), problem.y.data(), eta.data()};
    if (!std::isfinite(reinterpret_cast<decltype(&logistic)>(function)(data, problem.true_beta.data())))
      throw std::runtime_error("the peer's density is not finite");
  });
}

}  // namespace

int run_child(const std::string& role) {
  if (role == "first-value") fmt::print("{}\n", seconds_to_first_value());
  if (role == "large-csv") print_csv(generate(Family::Logistic));
  if (role == "tiny-csv") print_csv(generate(Family::Logistic, 100));
  if (role == "spin") {
    alarm(120);
    for (volatile bool spins = true; spins;) {
    }
  }
  return 0;
}

void bench_compile_time() {
  const dampc::TemporaryFolder folder;
  const auto ours = [&] {
    // Starting the process counts, since loading LLVM is part of it.
    const double start = seconds_of([] { ChildProcess(self_as("nothing")).wait(); });
    ChildProcess(self_as("first-value"), folder / "seconds").wait();
    double seconds = 0;
    std::ifstream(folder / "seconds") >> seconds;
    return 1000 * (start + seconds);
  };
  const Problem problem = generate(Family::Logistic);
  compare("Source to first evaluation, sooner than `g++ -O2`", 7, "ms", ours,
          [&] { return 1000 * peer_seconds_to_first_value(problem, folder / "peer.so"); });
}

void bench_memory() {
  const dampc::TemporaryFolder folder;
  std::ofstream(folder / "model.dam") << source_of(Family::Logistic, "@tier(cheap: 0.05, expensive: 0.95) ");
  const auto peak_with = [&](const std::string& csv) {
    ChildProcess(self_as(csv), folder / "data.csv").wait();
    const std::string bind = fmt::format("--bind=x=x1..x{}", columns);
    return ChildProcess({DAMPC_COMMAND, "run", folder / "model.dam", "--data", folder / "data.csv", bind,
                         "--seed=1", "--quiet", "--force", "--output", folder / "run"})
        .wait();
  };
  const double tiny = peak_with("tiny-csv");
  const double large = peak_with("large-csv");
  const double data = 8.0 * rows * (columns + 1);
  print_row(ratios_table,
            {"Peak memory above a run on 100 rows, over the data as doubles",
             fmt::format("{:.2f}", (large - tiny) / data),
             fmt::format("{:.0f} against {:.0f} MB, for {:.0f} MB", large / 1e6, tiny / 1e6, data / 1e6)});
}

void bench_record_memory() {
  const dampc::TemporaryFolder folder;
  std::ofstream(folder / "model.dam") << R"(
    parameters { vector[5] a; }
    prior { a ~ normal(0, 1); }
    generated quantities { vector[1000] y = rep_vector(round(a[1]), 1000); })";
  const auto peak_with = [&](int draws) {
    return ChildProcess({DAMPC_COMMAND, "run", folder / "model.dam", fmt::format("--draws={}", draws),
                         "--seed=1", "--quiet", "--output", folder / std::to_string(draws)})
        .wait();
  };
  const double few = peak_with(1000);
  const double many = peak_with(21000);
  const double added = 8.0 * 4 * 20000 * 1005;
  print_row(ratios_table,
            {"Peak memory that 80,000 more draws of 1,000 generated quantities add, over their size",
             fmt::format("{:.2f}", (many - few) / added),
             fmt::format("{:.0f} against {:.0f} MB, for {:.0f} MB", many / 1e6, few / 1e6, added / 1e6)});
}

}  // namespace bench

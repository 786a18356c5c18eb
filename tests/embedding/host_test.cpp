// The library as a guest in a host's process.
#include <doctest/doctest.h>
#include <malloc.h>
#include <unistd.h>

#include <cstdio>
#include <cstdlib>
#include <fstream>
#include <future>

#include "dampc/compiler.hpp"
#include "dampc/runtime.hpp"

namespace dampc {
namespace {

int twice(std::span<const double> in, std::span<double> out) {
  out[0] = 2 * in[0];
  return 0;
}

/// Each number gives other code.
Program numbered_program(int number) {
  return Program::parse(
      "data { real y; }\nparameters { real x; real<lower=0> s; }\n"
      "prior { s ~ gamma(20, 20); }\nlikelihood { y ~ normal(x + " +
          std::to_string(number) + ", s); }",
      "m.dam");
}

Data observed(double y) {
  Data data;
  data.set("y", {.reals = {y}});
  return data;
}

Model foreign_model(const ForeignFunction& function, const std::string& annotation = "") {
  const std::string source = "extern real f(real x) @cost(0.001) " + annotation +
                             ";\nparameters { real x; }\nlikelihood { 0 ~ normal(f(x), 2); }";
  return Program::parse(source, "m.dam").bind({}, {{"f", function}});
}

struct Memory {
  double heap_kb = 0;
  /// Generated code is mapped, and the allocator knows nothing of it.
  double mapped_kb = 0;
  double resident_kb = 0;
};

Memory memory_in_use() {
  Memory memory{.heap_kb = static_cast<double>(::mallinfo2().uordblks) / 1024};
  std::ifstream("/proc/self/statm") >> memory.mapped_kb >> memory.resident_kb;
  const double page_kb = static_cast<double>(::sysconf(_SC_PAGESIZE)) / 1024;
  memory.mapped_kb *= page_kb;
  memory.resident_kb *= page_kb;
  return memory;
}

#ifdef __SANITIZE_ADDRESS__
/// The sanitizer holds freed memory back, and looks for leaks itself.
constexpr bool has_plain_allocator = false;
#else
constexpr bool has_plain_allocator = true;
#endif

TEST_CASE("models that are compiled, sampled and freed leave no memory behind") {
  const char* const wanted = std::getenv("DAMPC_TEST_MODELS");
  const int count = wanted != nullptr ? std::stoi(wanted) : 60;
  constexpr int settling = 20;
  Memory before;
  for (int number = -settling; number < count; ++number) {
    if (number == 0) before = memory_in_use();
    const Options options{
        .method = number % 2 == 0 ? Method::Nuts : Method::Da, .warmup = 50, .draws = 20, .threads = 1};
    REQUIRE(sample(numbered_program(number).bind(observed(number)), options).chains[0].lp.size() == 20);
  }
  const Memory after = memory_in_use();
  if (wanted != nullptr) {
    MESSAGE("kB before and after: heap ", before.heap_kb, ", ", after.heap_kb, "; mapped ", before.mapped_kb,
            ", ", after.mapped_kb, "; resident ", before.resident_kb, ", ", after.resident_kb);
  }
  if (!has_plain_allocator) return;
  // The allocator's caches and the top of its heap account for the fixed parts.
  CHECK(after.heap_kb - before.heap_kb < 64);
  CHECK(after.mapped_kb - before.mapped_kb < 400);
}

TEST_CASE("two threads compile and sample at once, and each gets the draws that it gets alone") {
  const Program program = numbered_program(0);
  const Model shared = foreign_model(twice);
  const auto job = [&](std::uint64_t seed) {
    const Model own = program.bind(observed(static_cast<double>(seed)));
    const Options options{.seed = seed, .draws = 2000, .threads = 2};
    return std::pair(sample(own, options).chains[3].values, sample(shared, options).chains[3].values);
  };
  auto first = std::async(std::launch::async, job, 1);
  auto second = std::async(std::launch::async, job, 2);
  const auto together = std::pair(first.get(), second.get());
  CHECK(together.first != together.second);
  CHECK(together == std::pair(job(1), job(2)));
}

TEST_CASE("a @serial callable is never called twice at once") {
  std::atomic<int> callers = 0;
  const auto shy = [&](std::span<const double> in, std::span<double> out) {
    const bool has_company = ++callers > 1;
    ::usleep(50);
    --callers;
    return has_company ? -1 : twice(in, out);
  };
  const Options options{.method = Method::Mh, .warmup = 100, .thin = 1, .draws = 100, .threads = 4};
  CHECK_NOTHROW(sample(foreign_model(shy, "@serial"), options));
  CHECK_THROWS_AS(sample(foreign_model(shy), options), Error);
}

TEST_CASE("the library writes nothing to standard output or error, whatever happens") {
  std::fflush(nullptr);
  std::FILE* const captured = std::tmpfile();
  const std::array<int, 2> saved{::dup(STDOUT_FILENO), ::dup(STDERR_FILENO)};
  for (const int stream : {STDOUT_FILENO, STDERR_FILENO}) ::dup2(::fileno(captured), stream);
  const std::vector<std::pair<std::string, std::string>> cases{
      {"transformed data { print(1); } parameters { real x; } prior { print(x); x ~ gamma(2, x); }", "done"},
      {"parameters { real x; real unused; } prior { x ~ normal(0, 1); }", "done"},
      {"parameters { real x; } prior { x ~ normal(0, 1) }", "`;`"},
      {"parameters { real x; } prior { x ~ \xff }", "beyond ASCII"},
      {"parameters { vector[2] x; } prior { x[x[1] > 0 ? 3 : 1] ~ normal(0, 1); }", "index"},
      {"parameters { real x; } prior { reject(\"never\"); }", "never"},
      {"data { int n; } parameters { real x; } prior { x ~ normal(n, 1); }", "`n`"}};
  std::vector<std::string> endings;
  for (const auto& [source, ending] : cases) {
    try {
      sample(Program::parse(source, "m.dam").bind({}), {.warmup = 100, .draws = 20});
      endings.emplace_back("done");
    } catch (const std::exception& error) {
      endings.emplace_back(error.what());
    }
  }
  std::fflush(nullptr);
  for (const int stream : {STDOUT_FILENO, STDERR_FILENO}) {
    ::dup2(saved.at(stream - STDOUT_FILENO), stream);
    ::close(saved.at(stream - STDOUT_FILENO));
  }
  CHECK(::lseek(::fileno(captured), 0, SEEK_END) == 0);
  std::fclose(captured);
  for (std::size_t i = 0; i < cases.size(); ++i)
    CHECK_MESSAGE(endings[i].find(cases[i].second) != std::string::npos, endings[i]);
}

TEST_CASE("a call that is abandoned ends the run with the draws so far") {
  std::stop_source stop;
  std::atomic<int> calls = 0;
  const Model model = foreign_model([&](std::span<const double> in, std::span<double> out) {
    if (++calls > 2000) stop.request_stop();
    if (stop.stop_requested()) throw Abandoned();
    return twice(in, out);
  });
  const Options options{
      .chains = 1, .method = Method::Mh, .warmup = 100, .thin = 1, .draws = 3000, .threads = 2};
  const Result part = sample(model, options, {.stop = stop.get_token()});
  const Result whole = sample(foreign_model(twice), options);
  CHECK(part.ending == Ending::Cancelled);
  const std::vector<double>& values = part.chains[0].values;
  CHECK(values.size() > 100);
  CHECK(std::equal(values.begin(), values.end(), whole.chains[0].values.begin()));
}

}  // namespace
}  // namespace dampc

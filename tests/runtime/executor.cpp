// Batches and threads give the value of a plain evaluation, and steps do not allocate.
#include "exec/executor.hpp"

#include <doctest/doctest.h>

#include <atomic>
#include <cmath>
#include <cstdlib>
#include <new>

#include "mock.hpp"

namespace {
std::atomic<std::int64_t> allocations = 0;
}

void* operator new(std::size_t size) {
  ++allocations;
  if (void* memory = std::malloc(size)) return memory;
  throw std::bad_alloc();
}
// The standard one calls that above, but a sanitizer has its own.
void* operator new(std::size_t size, const std::nothrow_t& /*tag*/) noexcept {
  ++allocations;
  return std::malloc(size);
}
[[gnu::noinline]] void operator delete(void* memory) noexcept { std::free(memory); }
[[gnu::noinline]] void operator delete(void* memory, std::size_t) noexcept { std::free(memory); }

namespace dampc::test {
namespace {

using namespace sampler;

TEST_CASE("a batch gives each point the outcome of evaluating it alone") {
  MockTerm term{.term = {.point_cost = 1, .row_cost = 1, .chunks = 3},
                .value = [](Coordinates x) { return x[0] / 3; },
                .chunk = [](Coordinates x, int chunk) { return std::sin(x[0]) * std::pow(1e5, chunk); }};
  term.effect = [](Coordinates x, int chunk, Outcome& outcome) {
    outcome.printed += std::to_string(chunk);
    if (static_cast<int>(x[0]) % 7 > chunk + 1) return;
    outcome.status = Status::Rejected;
    outcome.is_numerical = chunk == 1;
    outcome.message = std::to_string(chunk);
  };
  const Model model = mock_model(1, {term});
  for (const int threads : {1, 2, 7}) {
    ThreadTeam team(*model, threads);
    team.with_helpers(1, [&] {
      for (const std::size_t count : {1, 5, 16, 37}) {
        Executor executor(*model, team);
        std::vector<Point> points(count, make_point(*model));
        std::vector<Outcome> outcomes(count);
        std::vector<Request> requests;
        for (std::size_t index = 0; index < count; ++index) {
          points[index].unconstrained[0] = static_cast<double>(index) + 4.1;
          requests.push_back({&points[index], &outcomes[index]});
        }
        executor.evaluate(0, requests, 0);
        for (std::size_t index = 0; index < count; ++index) {
          const Outcome alone = evaluate_term(*model, 0, points[index], team.workspace(0));
          CHECK(outcomes[index].status == alone.status);
          CHECK(outcomes[index].is_numerical == alone.is_numerical);
          CHECK(outcomes[index].message == alone.message);
          CHECK(outcomes[index].printed == alone.printed);
          CHECK(points[index].terms[0] == alone.value);
        }
        CHECK(executor.usage(0).evaluations == count);
      }
    });
  }
}

TEST_CASE("tasks that share tasks of their own each run once") {
  const Model model = mock_model(1, standard_normal);
  ThreadTeam team(*model, 4);
  std::array<std::atomic<int>, 30> runs{};
  team.with_helpers(1, [&] {
    for (int round = 0; round < 200; ++round) {
      team.share(3, 0, [&](std::size_t outer, int thread) {
        team.share(10, thread, [&](std::size_t inner, int) { ++runs[10 * outer + inner]; });
      });
    }
  });
  for (const std::atomic<int>& count : runs) CHECK(count == 200);
}

TEST_CASE("allocations do not grow with the number of steps") {
  const Model model = logistic_model(10, {1});
  const auto count = [&](Method method, std::int64_t thin) {
    const std::int64_t before = allocations;
    sample(model, {.chains = 2,
                   .method = method,
                   .warmup = 0,
                   .thin = thin,
                   .draws = 10,
                   .threads = 1,
                   .prefetch = Prefetch::Rate,
                   .width = 4});
    return allocations - before;
  };
  // Pools grow to fit the largest tour so far, and each slice of time has some bookkeeping.
  for (const Method method : {Method::Da, Method::Fit}) CHECK(count(method, 2100) - count(method, 100) < 400);
}

}  // namespace
}  // namespace dampc::test

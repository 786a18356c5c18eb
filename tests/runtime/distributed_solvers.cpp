// A distributed density's solvers and stand-ins, on two ranks that are threads of this process.
#include <doctest/doctest.h>

#include <array>
#include <atomic>
#include <deque>
#include <latch>
#include <mutex>
#include <thread>

#include "dampc/abandoned.hpp"
#include "dampc/solvers.hpp"
#include "exec/mpi/coordinator.hpp"
#include "exec/mpi/server.hpp"
#include "exec/solve_budget.hpp"
#include "exec/watchdog.hpp"

namespace dampc::test {
namespace {

struct Mailboxes {
  std::mutex mutex;
  std::array<std::deque<mpi::Packet>, 2> packets;
};

class LocalTransport : public mpi::Transport {
 public:
  LocalTransport(Mailboxes& boxes, int rank) : boxes_(boxes), rank_(rank) {}

  int rank() const override { return rank_; }
  int size() const override { return 2; }
  bool is_sending() const override { return false; }

  void send(mpi::Packet packet) override {
    const std::lock_guard lock(boxes_.mutex);
    const int receiver = std::exchange(packet.rank, rank_);
    boxes_.packets.at(receiver).push_back(std::move(packet));
  }

  std::optional<mpi::Packet> receive() override {
    const std::lock_guard lock(boxes_.mutex);
    std::deque<mpi::Packet>& own = boxes_.packets.at(rank_);
    if (own.empty()) return std::nullopt;
    mpi::Packet packet = std::move(own.front());
    own.pop_front();
    return packet;
  }

 private:
  Mailboxes& boxes_;
  int rank_;
};

/// Its solver multiplies two numbers and rejects a negative first one. Its one term is a solve.
class ProductDensity : public Density, Solvers {
 public:
  const ModelInfo& info() const override { return info_; }
  std::unique_ptr<Workspace> make_workspace() const override { return std::make_unique<WatchedWorkspace>(); }
  void reset(Point& /*point*/) const override {}
  void sum_rows(std::size_t /*term*/, int /*chunk*/, std::span<const Point* const> /*points*/,
                std::span<Outcome> /*outcomes*/, Workspace& /*workspace*/) const override {}
  void write_draw(Point& /*point*/, std::span<double> /*values*/, Workspace& /*workspace*/) const override {}
  const Solvers* solvers() const override { return this; }

  void evaluate(std::size_t /*term*/, Point& point, Outcome& outcome, Workspace& workspace) const override {
    double value = 0;
    (workspace.stand_in != nullptr ? workspace.stand_in : this)
        ->solve(0, point.unconstrained, {&value, 1}, outcome, workspace);
    outcome.value = value;
  }

  mutable std::atomic<int> calls = 0;

 private:
  double solve(std::size_t /*solver*/, std::span<const double> in, std::span<double> out, Outcome& outcome,
               Workspace& workspace) const override {
    count({.solver = "product", .in = in, .out = out}, workspace);
    out[0] = in[0] * in[1];
    if (in[0] < 0) outcome = {.status = Status::Rejected, .message = "negative"};
    return 3;
  }

  void pull_back(std::size_t /*solver*/, std::span<const double> in, std::span<const double> weights,
                 std::span<double> gradient, Outcome& /*outcome*/, Workspace& workspace) const override {
    count({.solver = "product", .is_adjoint = true, .in = in, .out = gradient}, workspace);
    gradient[0] = weights[0] * in[1];
    gradient[1] = weights[0] * in[0];
  }

  void count(SolveCall call, Workspace& workspace) const {
    static_cast<WatchedWorkspace&>(workspace).meter->begin(call);
    ++calls;
  }

  ModelInfo info_{.dimension = 2,
                  .terms = {{.factor = "solved", .point_cost = 3}},
                  .solvers = {{.name = "product", .cost = 3, .is_foreign = true, .has_adjoint = true}}};
};

TEST_CASE("direct solves go to a free rank within the budget, and work with a stand-in stays") {
  const auto here = std::make_shared<ProductDensity>();
  const auto there = std::make_shared<ProductDensity>();
  Mailboxes boxes;
  const mpi::Loader load = [&](const std::string& /*job*/, const std::stop_token& /*stop*/) {
    return mpi::Service{there};
  };
  const std::jthread rank([&] { mpi::serve(std::make_unique<LocalTransport>(boxes, 1), load, {}); });
  LocalTransport transport(boxes, 0);
  mpi::Coordinator coordinator(transport);
  coordinator.announce("");
  coordinator.gather({}, 1);
  const Model model = mpi::distribute(here, coordinator);
  sampler::SolveBudget budget(model->info(), 4, nullptr);
  Watchdog watchdog([] { return false; }, &budget);
  const std::unique_ptr<Workspace> workspace = make_watched_workspace(*model, &watchdog);

  // This takes rank 0's only slot until the test is over.
  std::latch is_busy(1);
  const std::jthread occupant([&](const std::stop_token& stop) {
    const auto occupy = [&] {
      is_busy.count_down();
      while (!stop.stop_requested()) std::this_thread::sleep_for(std::chrono::milliseconds(1));
    };
    coordinator.call(occupy, {}, nullptr);
  });
  is_busy.wait();

  const Solvers& solvers = *model->solvers();
  Outcome outcome;
  std::vector<double> out(1);
  CHECK(solvers.solve(0, std::array{2.0, 5.0}, out, outcome, *workspace) == 3);
  CHECK(out[0] == 10);
  std::vector<double> gradient(2);
  solvers.pull_back(0, std::array{2.0, 5.0}, std::array{10.0}, gradient, outcome, *workspace);
  CHECK(gradient == std::vector{50.0, 20.0});
  solvers.solve(0, std::array{-1.0, 5.0}, out, outcome, *workspace);
  CHECK(outcome.status == Status::Rejected);
  CHECK(outcome.message == "negative");

  Point point{.unconstrained = {3, 4}};
  workspace->stand_in = here->solvers();
  CHECK(evaluate_term(*model, 0, point, *workspace).value == 12);
  CHECK(here->calls == 1);

  outcome = {};
  CHECK_THROWS_AS(solvers.solve(0, point.unconstrained, out, outcome, *workspace), Abandoned);
  CHECK(there->calls == 3);
  CHECK(budget.spent() == 4);
}

}  // namespace
}  // namespace dampc::test

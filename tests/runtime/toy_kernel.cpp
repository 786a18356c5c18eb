// A kernel from outside the runtime, with an option, a column and saved state. No other file knows of it.
#include <doctest/doctest.h>

#include "core/options.hpp"
#include "core/verdict.hpp"
#include "exec/whole_density.hpp"
#include "kernels/warmup.hpp"
#include "recorded.hpp"

namespace dampc::test {
namespace {

using namespace sampler;

MethodOption reach_option() {
  return {"reach", "The farthest that a step of the toy goes", 2, 0.1, 10, false};
}

Method toy();

/// Moves one coordinate after another by a uniform amount.
class ToyKernel : public Kernel {
 public:
  ToyKernel(const RunContext& context, Chains chains, double reach)
      : context_(context),
        chains_(chains),
        density_(context.density, context.team),
        reach_(reach),
        moves_(chains.size()) {}

  Method method() const override { return toy(); }
  std::vector<std::string> statistics() const override { return {"moves__"}; }
  double step_cost() const override { return 1e-6; }

  void drive(const Slice& slice) override {
    for (int round = 0; round < 100; ++round) {
      for (std::size_t index = 0; index < chains_.size(); ++index) {
        if (chains_[index]->is_short_of(slice.limit)) step(*chains_[index], moves_[index]);
      }
    }
  }

  void report(Result& result, const DrawCounts& /*draws*/) const override {
    result.scale = reach_;
    for (const auto& chain : chains_) result.steps += chain->step();
    for (const std::int64_t moves : moves_) result.accepted += moves;
  }
  void save_tuning(const Archive& archive) override { archive("reach", reach_); }
  void serialize(const Archive& archive) override { archive("moves", moves_); }

 private:
  void step(Chain& chain, std::int64_t& moves) {
    const ModelInfo& info = context_.density.info();
    RandomStream random(chain.key(), Purpose::Increment, chain.step());
    Evaluation proposal{.point = chain.point()};
    proposal.point.unconstrained[chain.step() % info.dimension] += reach_ * (2 * random.uniform() - 1);
    density_.evaluate(std::array{&proposal}, 0);
    if (!chain.note_outcome(proposal.outcome, proposal.term)) return;
    const bool accepted =
        passes(proposal.value - sum_terms(info, chain.point()), [&] { return random.uniform(); });
    if (accepted) chain.point() = proposal.point;
    chain.statistics()[0] = static_cast<double>(moves += accepted ? 1 : 0);
    if (chain.end_step({.acceptance = accepted ? 1.0 : 0.0}))
      chain.keep(sum_terms(info, chain.point()), context_.team.workspace(0));
  }

  RunContext context_;
  Chains chains_;
  WholeDensity density_;
  double reach_;
  std::vector<std::int64_t> moves_;
};

Method toy() {
  const auto warm_up = [](Warmup& warmup) {
    warmup.chains().start<ToyKernel>(value_of(reach_option(), warmup.context.options));
    warmup.burn_in(12);
  };
  const auto restore = [](Warmup& warmup, const Archive& tuning) {
    double reach = 0;
    tuning("reach", reach);
    warmup.chains().start<ToyKernel>(reach);
  };
  return register_kernel(
      {.name = "toy", .warm_up = warm_up, .restore = restore, .options = {reach_option()}});
}

TEST_CASE("a kernel from outside samples, resumes and writes its column") {
  Tripwire wire;
  const Model model = wired(mock_model(2, standard_normal), wire);
  Options options = seeded(toy());
  options.method_options = {{"reach", 3}};
  REQUIRE(parse_method("toy") == toy());
  const Result alone = sample(model, options);
  CHECK(alone.ending == Ending::Converged);
  CHECK(alone.scale == 3);
  check_moments(alone, 1, 0, 1);

  const TemporaryFolder folder;
  wire.trip = [last = wire.calls.exchange(0) / 2](std::int64_t call, Outcome&) {
    if (call == last) throw Abandoned();
  };
  REQUIRE(sample_in(folder, model, options).ending == Ending::Cancelled);
  REQUIRE(read_record(folder.path())->status.draws > 100);
  Options other = options;
  other.method_options = {{"reach", 4}};
  CHECK_THROWS_WITH(sample_in(folder, model, other),
                    doctest::Contains("the option reach was 3, and is now 4"));

  RunRecord record(folder.path(), RunRecord::Mode::Resume);
  const Result resumed = sample(model, options, {.record = &record});
  CHECK(fingerprint(resumed) == fingerprint(alone));
  CHECK(resumed.chains[3].statistics == alone.chains[3].statistics);
  CHECK(resumed.chains[3].statistics.back() > 100);
  REQUIRE(record.write_files(model->info(), resumed, {}));
  CHECK(folder.read("chain-1.csv").find("energy__,moves__,x.1") != std::string::npos);

  other.method_options = {{"reach", 11}};
  CHECK(error_of(model, other) == "the option reach is 11; it must be a number from 0.1 to 10");
  other.method = Method::Mh;
  CHECK(error_of(model, other) == "the method mh has no use for the option reach");
}

}  // namespace
}  // namespace dampc::test

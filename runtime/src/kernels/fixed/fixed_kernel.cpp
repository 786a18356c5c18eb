// The kernel that never moves, so that only the generated quantities vary. Stan calls it `fixed_param`.
#include "dampc/error.hpp"
#include "kernels/step_in_turns.hpp"
#include "kernels/warmup.hpp"

namespace dampc::sampler {
namespace {

constexpr const char* fixed_name = "fixed_param";

class FixedKernel : public Kernel {
 public:
  FixedKernel(const RunContext& context, Chains chains) : context_(context), chains_(chains) {}

  Method method() const override { return parse_method(fixed_name).value_or(Method::Auto); }
  double step_cost() const override { return 1e-6; }
  std::size_t begin_slice() override { return context_.batch_count(0, 0); }

  void drive(const Slice& slice) override {
    Workspace& workspace = context_.team.workspace(slice.thread);
    step_in_turns(slice, chains_, context_.monitor, [&](std::size_t index) {
      Chain& chain = *chains_[index];
      if (chain.end_step({})) chain.keep(sum_terms(context_.density.info(), chain.point()), workspace);
    });
  }

  void begin_sampling() override { warmup_steps_ = steps(); }
  void report(Result& result, const DrawCounts& /*draws*/) const override {
    result.steps = steps() - warmup_steps_;
  }
  void save_tuning(const Archive& /*archive*/) override {}
  void serialize(const Archive& archive) override { archive("warmup_steps", warmup_steps_); }

 private:
  std::int64_t steps() const {
    std::int64_t sum = 0;
    for (const auto& chain : chains_) sum += chain->step();
    return sum;
  }

  RunContext context_;
  Chains chains_;
  std::int64_t warmup_steps_ = 0;
};

void start_fixed(Warmup& warmup) {
  if (warmup.dimension() > 0 && !warmup.context.options.draws)
    throw Error(ErrorKind::Options,
                "the method fixed_param moves no parameter, so it needs a number of draws");
  warmup.chains().start<FixedKernel>();
  warmup.burn_in(0);
}

}  // namespace

std::vector<KernelType> fixed_kernels() {
  const auto restore = [](Warmup& warmup, const Archive&) { warmup.chains().start<FixedKernel>(); };
  return {{.name = fixed_name, .warm_up = start_fixed, .restore = restore}};
}

}  // namespace dampc::sampler

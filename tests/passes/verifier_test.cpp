// The verifier refuses each kind of broken IR, and the dump shows the passes in order.
#include <doctest/doctest.h>

#include "ir/inspect.hpp"
#include "ir/rewriter.hpp"
#include "model_under_test.hpp"

namespace dampc::ir {

TEST_CASE("the verifier names the pass and the fault") {
  Module module;
  Builder b(module);
  Buffer* sum = b.variable("sum", b.real(0));
  Value x = b.load(sum);
  Value index = nullptr;
  Buffer* inner = nullptr;
  b.loop(b.integer(3), [&](Value i) { inner = b.variable("inner", index = i); });
  const Block sound = b.finish();
  CHECK_NOTHROW(verify("lower", sound, {}));

  const auto refuses = [&](Op op, const char* fault) {
    Block block = sound;
    block.push_back(module.add(std::move(op)));
    CHECK_THROWS_WITH_AS(verify("lower", block, {}), doctest::Contains(fault), std::logic_error);
  };
  Value zero = b.integer(0);
  Buffer* frozen = module.add(Buffer{.storage = Storage::Host, .is_frozen = true});
  const Site* site = module.add(Site{});
  refuses({.code = Code::ToReal, .type = Type::Real, .operands = {index}},
          "after lower, `to_real` uses a value");
  refuses({.code = Code::Store, .operands = {zero, zero}, .buffer = inner}, "not declared");
  refuses({.code = Code::Store, .operands = {zero, x}, .buffer = frozen}, "frozen");
  refuses({.code = Code::Store, .operands = {zero, zero}, .buffer = sum}, "types");
  refuses({.code = Code::Add, .type = Type::Real, .operands = {x, zero}}, "types");
  refuses({.code = Code::Add, .type = Type::Real, .operands = {x}}, "number of operands");
  refuses({.code = Code::Store, .operands = {zero, x}}, "attributes");
  refuses({.code = Code::Negate, .type = Type::Real, .operands = {x}, .is_fused = true}, "attributes");
  refuses({.code = Code::For, .type = Type::Int, .operands = {zero}, .lanes = 3}, "attributes");
  refuses({.code = Code::Call, .operands = {x}, .site = site, .callee = module.add(Function{})}, "signature");
  refuses({.code = Code::Invoke, .site = site, .routine = module.add(Routine{})}, "signature");

  module.observer = verify;
  const auto is_declare = [](const Op& op) { return op.code == Code::Declare; };
  CHECK_THROWS_WITH(run_pass("careless", module, sound, dropping(is_declare)),
                    "after careless, `store` uses a buffer that is not declared");
}

TEST_CASE("the dump has the IR after each pass") {
  const std::string dump = Program::parse("parameters { real a; } prior { a ~ normal(0, 1); }", "m.dam")
                               .bind({}, {.listing = Listing::Passes})
                               ->listing();
  std::size_t at = 0;
  for (const char* title : {"after lower {", "after simplify", "after unroll_loops", "after slice_steps {"})
    REQUIRE((at = dump.find(title, at)) != std::string::npos);
}

}  // namespace dampc::ir

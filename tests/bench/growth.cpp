// How the time to compile a model and its gradient grows with the number of its statements.
#include <fmt/core.h>

#include <stdexcept>

#include "dampc/compiler.hpp"
#include "measure.hpp"

namespace bench {
namespace {

/// `frame` has a `{}` for the copies of each of the two statements, in which `{0}` is the copy's number.
struct Kind {
  const char* name;
  const char* frame;
  const char* first;
  const char* second;
};

constexpr Kind kinds[] = {
    {"scalar `_rng` statements",
     "parameters {{ real a; }} model {{ a ~ normal(0, 1); }} generated quantities {{ {}{} }}",
     "real z{0} = normal_rng(a, {0});", ""},
    {"scalar parameters", "parameters {{ {} }} model {{ {} }}", "real<lower=0> p{0};",
     "p{0} ~ normal(0, {0});"},
    {"branches", "parameters {{ real a; }} model {{ real s = a; {}{} target += s; }}",
     "if (s > {0}) s = lgamma(s); else s += exp(a / {0});", ""},
    {"vector statements", "parameters {{ vector[40] b; }} model {{ {}{} }}",
     "vector[40] u{0} = b * {0}; u{0} ~ normal(1, 2);", ""}};

double seconds_to_compile(const Kind& kind, int count) {
  std::string first;
  std::string second;
  for (int k = 1; k <= count; ++k) {
    first += fmt::format(fmt::runtime(kind.first), k) + "\n";
    second += fmt::format(fmt::runtime(kind.second), k) + "\n";
  }
  const std::string source = fmt::format(fmt::runtime(kind.frame), first, second);
  return seconds_of([&] {
    if (dampc::Program::parse(source, "model.stan").bind({})->gradient() == nullptr)
      throw std::logic_error("the model has no gradient");
  });
}

}  // namespace

void bench_growth() {
  for (const Kind& kind : kinds) {
    compare(
        fmt::format("Time to compile 1,000 {}, with the gradient, over that for 100", kind.name), 3, "s",
        [&] { return seconds_to_compile(kind, 100); }, [&] { return seconds_to_compile(kind, 1000); });
  }
}

}  // namespace bench

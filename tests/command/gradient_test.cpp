// eval --gradient.
#include "sandbox.hpp"

namespace dampc::test {
namespace {

TEST_CASE("a gradient is shaped like the point, and has no Jacobian") {
  const Sandbox box;
  box.write("m.dam", R"(
    parameters { real<lower=0> s; array[2] matrix[1, 3] m; simplex[2] p; vector[0] none; }
    transformed parameters { real twice = 2 * s; }
    prior { target += twice * s + 5 * m[1, 1, 2] + 7 * m[2, 1, 1] + log(p[2]); })");
  box.write("at.json", R"({"s": 3, "m": [[[0, 0, 0]], [[0, 0, 0]]], "p": [0.75, 0.25], "none": []})");
  CHECK(Json(box.succeed("eval m.dam --at at.json --gradient").out).text("/gradient") ==
        R"({"s":12,"m":[[[0,5,0]],[[7,0,0]]],"p":[0,4],"none":[]})");
  CHECK_FALSE(contains(box.succeed("eval m.dam --at at.json").out, "gradient"));
}

TEST_CASE("a point with no finite gradient gets a warning") {
  const Sandbox box;
  box.write("m.dam", "parameters { real a; } prior { 1 ~ normal(0, a + 1); target += cbrt(a); }");
  for (const auto& [point, slope] : {std::pair{R"({"a": 0})", "Inf"}, std::pair{R"({"a": -2})", "NaN"}}) {
    box.write("at.json", point);
    const Finished finished = box.succeed("eval m.dam --at at.json --gradient");
    CHECK(Json(finished.out).string("/gradient/a") == slope);
    check_contains(finished.err, "no finite gradient");
  }
}

}  // namespace
}  // namespace dampc::test

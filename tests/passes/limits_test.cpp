// Sizes that no memory could hold are refused before any is taken.
#include <doctest/doctest.h>

#include "model_under_test.hpp"

using namespace dampc;
using namespace dampc::testing;

TEST_CASE("a model past a limit on its sizes is refused") {
  CHECK(contains(error_of("parameters { vector[6000000] a, b; }"),
                 "with `b`, the model has 12000000 parameters"));
  std::string many = "transformed data { vector[2000000000] v0";
  for (int i = 1; i < 500; ++i) many += ", v" + std::to_string(i);
  CHECK(contains(error_of(many + "; }"), "memory"));
  CHECK(contains(error_of("transformed data { real s; { vector[10000000000] y; y[1] = 1; for (i in 2:5) y[i] "
                          "= y[i - 1]; s = sum(y); } }"),
                 "not enough memory for `y`"));
}

#include "solvers/closed_forms.hpp"

#include <doctest/doctest.h>
#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "dampc/compiler.hpp"
#include "dampc/gradient.hpp"
#include "dampc/runtime.hpp"

namespace dampc::testing {

ClosedForms::Evaluation ClosedForms::evaluate(const std::string& solved) const {
  const std::string source = fmt::format(
      "functions {{ {} }} transformed data {{ array[1] real x_r = {{2.5}}; array[1] int x_i = {{3}}; }}"
      "parameters {{ vector[4] p; }} prior {{ {} }}",
      functions_, solved.find(';') == std::string::npos ? "target += " + solved + ";" : solved);
  const auto density = Program::parse(source, "m.dam").bind({}, {.verify = true});
  const auto workspace = density->make_workspace();
  Point point = make_point(*density);
  point.unconstrained = {0.9, 0.3, 0.6, 1.2};
  density->reset(point);
  Evaluation plain{.gradient = std::vector<double>(point.unconstrained.size())};
  double total = 0;
  for (std::size_t term = 0; term < density->info().terms.size() && plain.outcome.status == Status::Ok;
       ++term) {
    plain.outcome = evaluate_term(*density, term, point, *workspace);
    total += plain.outcome.value;
  }
  plain.outcome.value = total;

  REQUIRE(density->gradient() != nullptr);
  const Outcome outcome =
      differentiate(*density->gradient(), point.unconstrained, plain.gradient, *workspace);
  CHECK(outcome.status == plain.outcome.status);
  CHECK(outcome.is_numerical == plain.outcome.is_numerical);
  if (outcome.status == Status::Ok) CHECK(outcome.value == doctest::Approx(total).epsilon(1e-13));
  return plain;
}

void ClosedForms::check(const std::string& solved, const std::string& exact, double tolerance) const {
  CAPTURE(solved);
  const Evaluation found = evaluate(solved);
  const Evaluation wanted = evaluate(exact);
  REQUIRE(wanted.outcome.status == Status::Ok);
  CHECK(found.outcome.message == "");
  double scale = std::abs(wanted.outcome.value);
  for (const double derivative : wanted.gradient) scale = std::max(scale, std::abs(derivative));
  CHECK(std::abs(found.outcome.value - wanted.outcome.value) / scale <= tolerance);
  for (std::size_t k = 0; k < wanted.gradient.size(); ++k) {
    CAPTURE(k);
    CHECK(std::abs(found.gradient[k] - wanted.gradient[k]) / scale <= tolerance);
  }
}

void ClosedForms::check_stop(const std::string& solved, const std::string& message, Status status,
                             bool is_numerical) const {
  CAPTURE(solved);
  Outcome outcome;
  try {
    outcome = evaluate(solved).outcome;
  } catch (const Error& error) {
    // What the data alone decides is found while compiling.
    outcome = {.status = Status::Failed, .message = error.what()};
  }
  CAPTURE(outcome.value);
  CAPTURE(outcome.message);
  CHECK(outcome.status == status);
  CHECK(outcome.is_numerical == is_numerical);
  CHECK(outcome.message.find(message) != std::string::npos);
}

void ClosedForms::check_failure(const std::string& solved, const std::string& message) const {
  check_stop(solved, message, Status::Rejected, true);
}

void ClosedForms::check_rejection(const std::string& solved, const std::string& message) const {
  check_stop(solved, message, Status::Rejected, false);
}

void ClosedForms::check_error(const std::string& solved, const std::string& message) const {
  check_stop(solved, message, Status::Failed, false);
}

}  // namespace dampc::testing

#include "ir/primitives.hpp"

#include <cmath>
#include <stdexcept>
#include <string>

#include "support/special_functions.hpp"

namespace dampc::ir {
namespace {

constexpr Primitive primitives[] = {
    {"abs", [](double x) { return std::abs(x); }, nullptr, 0.3, 0.05},
    {"sqrt", [](double x) { return std::sqrt(x); }, nullptr, 4, 1.5},
    {"floor", [](double x) { return std::floor(x); }, nullptr, 1, 0.2},
    {"ceil", [](double x) { return std::ceil(x); }, nullptr, 1, 0.2},
    {"round", [](double x) { return std::round(x); }, nullptr, 1, 0.2},
    {"trunc", [](double x) { return std::trunc(x); }, nullptr, 1, 0.2},
    {"exp", [](double x) { return std::exp(x); }, nullptr, 8, 1.8},
    {"log", [](double x) { return std::log(x); }, nullptr, 8, 3},
    {"log1p", [](double x) { return std::log1p(x); }, nullptr, 15, 4},
    {"expm1", [](double x) { return std::expm1(x); }, nullptr},
    {"exp2", [](double x) { return std::exp2(x); }, nullptr},
    {"log2", [](double x) { return std::log2(x); }, nullptr},
    {"log10", [](double x) { return std::log10(x); }, nullptr},
    {"cbrt", [](double x) { return std::cbrt(x); }, nullptr},
    {"sin", [](double x) { return std::sin(x); }, nullptr},
    {"cos", [](double x) { return std::cos(x); }, nullptr},
    {"tan", [](double x) { return std::tan(x); }, nullptr},
    {"asin", [](double x) { return std::asin(x); }, nullptr},
    {"acos", [](double x) { return std::acos(x); }, nullptr},
    {"atan", [](double x) { return std::atan(x); }, nullptr},
    {"sinh", [](double x) { return std::sinh(x); }, nullptr},
    {"cosh", [](double x) { return std::cosh(x); }, nullptr},
    {"tanh", [](double x) { return std::tanh(x); }, nullptr},
    {"asinh", [](double x) { return std::asinh(x); }, nullptr},
    {"acosh", [](double x) { return std::acosh(x); }, nullptr},
    {"atanh", [](double x) { return std::atanh(x); }, nullptr},
    {"erf", [](double x) { return std::erf(x); }, nullptr},
    {"erfc", [](double x) { return std::erfc(x); }, nullptr},
    {"tgamma", [](double x) { return std::tgamma(x); }, nullptr, 80},
    {"lgamma", log_gamma, nullptr, 40},
    {"digamma", digamma, nullptr, 30},
    {"trigamma", trigamma, nullptr, 30},
    {"pow", nullptr, [](double x, double y) { return std::pow(x, y); }, 25},
    {"atan2", nullptr, [](double x, double y) { return std::atan2(x, y); }, 40},
    {"fmod", nullptr, [](double x, double y) { return std::fmod(x, y); }, 20},
    {"hypot", nullptr, [](double x, double y) { return std::hypot(x, y); }, 15},
};

}  // namespace

const Primitive& primitive(std::string_view name) {
  for (const Primitive& candidate : primitives) {
    if (candidate.name == name) return candidate;
  }
  throw std::logic_error("there is no primitive called " + std::string(name));
}

}  // namespace dampc::ir

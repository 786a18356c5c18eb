#pragma once

#include <functional>
#include <limits>
#include <memory>
#include <string>
#include <vector>

#include "dampc/compiler.hpp"

namespace dampc::testing {

inline constexpr double infinity = std::numeric_limits<double>::infinity();

/// `"name": [value(0), ..., value(count - 1)]`, as a piece of JSON.
std::string json_array(const std::string& name, int count, const std::function<double(int)>& value);

/// A compiled model, with the listing of its IR.
class ModelUnderTest {
 public:
  /// `data` is the inside of a JSON object.
  explicit ModelUnderTest(const std::string& source, const std::string& data = "",
                          const ForeignFunctions& functions = {});

  const CompiledDensity& operator*() const { return *density_; }
  const CompiledDensity* operator->() const { return density_.get(); }

  /// The listing of one function, or an empty string if there is none of that name.
  std::string code_of(const std::string& function) const;
  /// The indices of a factor's terms.
  std::vector<std::size_t> terms_of(const std::string& factor) const;
  const Term& term(const std::string& factor, std::size_t part = 0) const;

  Point point_at(const ParameterValues& values) const;
  Outcome evaluate(const std::string& factor, Point& point, std::size_t part = 0) const;
  /// The sum of the factor's parts.
  double value(const std::string& factor, const ParameterValues& values) const;
  std::vector<double> draw(Point& point) const;

 private:
  std::shared_ptr<const CompiledDensity> density_;
  std::unique_ptr<Workspace> workspace_;
};

/// The message with which compiling fails, or an empty string.
std::string error_of(const std::string& source, const std::string& data = "",
                     const ForeignFunctions& functions = {});

inline bool contains(const std::string& text, const std::string& part) {
  return text.find(part) != std::string::npos;
}

}  // namespace dampc::testing

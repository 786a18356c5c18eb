// The arguments of a model's executable, in CmdStan's syntax.
#pragma once

#include <cstdint>
#include <map>
#include <string>
#include <string_view>
#include <vector>

#include "cmdstan/tools.hpp"

namespace dampc::cmdstan {

/// Every argument of one method has a value here, which is what the run really uses.
class Settings {
 public:
  /// Throws Error for an argument that is unknown or out of range, and for a method that we lack.
  explicit Settings(Words words);

  const std::string& method() const { return method_; }

  /// The two arguments that are called `file` are "data file" and "output file" here.
  const std::string& text(std::string_view name) const;
  double number(std::string_view name) const;
  std::int64_t count(std::string_view name) const { return static_cast<std::int64_t>(number(name)); }
  bool flag(std::string_view name) const { return number(name) != 0; }
  bool is_default(std::string_view name) const;
  bool has(std::string_view name) const { return values_.contains(name); }
  /// Throws Error if the value is not valid.
  void set(std::string_view name, const std::string& value);

  /// Returns the words for an argument whose value cannot be honoured.
  std::string no_effect(std::string_view name, std::string_view reason) const;
  /// Puts an argument back to its default. If that changes it, `unused` gains a message with the reason.
  void drop(std::string_view name, std::string_view reason);
  const std::vector<std::string>& unused() const { return unused_; }

  /// Returns the lines with which CmdStan begins its output and its files.
  std::vector<std::string> lines() const;
  /// Returns what `save_cmdstan_config` writes.
  std::string json(const std::string& model_name) const;

 private:
  std::string method_;
  std::map<std::string, std::string, std::less<>> values_;
  std::vector<std::string> unused_;
};

}  // namespace dampc::cmdstan

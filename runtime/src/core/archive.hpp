// State by key, encoded as CBOR. One function both writes and reads each type, so the two cannot drift apart.
#pragma once

#include <concepts>
#include <cstdint>
#include <functional>
#include <map>
#include <nlohmann/json_fwd.hpp>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "dampc/error.hpp"

namespace dampc {

/// The bytes are not what we wrote. `what()` is a clause.
class Damage : public Error {
 public:
  explicit Damage(const std::string& cause) : Error(ErrorKind::Storage, cause) {}
};

/// A place in a tree of saved values. Reading leaves a value alone if its key is missing, and ignores keys
/// that nobody asks for, so a field can be added with no new format. It throws Damage for a value of the
/// wrong type.
///
/// A class needs a member `serialize(const Archive&)`, or a function `serialize(const Archive&, Class&)`.
class Archive {
 public:
  using Visit = std::function<void(const Archive&)>;
  static std::string write(const Visit& visit);
  static void read(std::string_view bytes, const Visit& visit);

  bool is_reading() const { return is_reading_; }
  /// This is false only when reading a key that is missing.
  bool exists() const { return node_ != nullptr; }

  Archive operator[](const char* key) const;
  /// Writes or reads pairs of a key and a value.
  template <class Value, class... Rest>
  void operator()(const char* key, Value& value, Rest&&... rest) const {
    (*this)[key].transfer(value);
    if constexpr (sizeof...(rest) > 0) (*this)(rest...);
  }

  /// Makes this a list of `size` elements, or returns the length of the list that is read.
  std::size_t length(std::size_t size) const;
  Archive element(std::size_t index) const;
  /// Visits a list whose length the reader knows.
  void each(std::size_t size, const std::function<void(const Archive&, std::size_t)>& visit) const;

  /// Transfers a string that is not text.
  void bytes(std::string& value) const;
  template <class Enum>
  void choice(Enum& value, Enum last) const {
    auto number = static_cast<std::uint64_t>(value);
    transfer(number);
    require(number <= static_cast<std::uint64_t>(last), "a choice is unknown");
    value = static_cast<Enum>(number);
  }

  /// Throws Damage when reading, unless the condition holds.
  void require(bool holds, const char* otherwise) const;

  void transfer(bool& value) const;
  void transfer(std::uint64_t& value) const;
  void transfer(double& value) const;
  void transfer(std::string& value) const;
  void transfer(std::vector<double>& values) const;

  /// Other integers are counts: none is negative, and sums of them cannot overflow.
  template <std::integral Count>
  void transfer(Count& value) const {
    if (!exists()) return;
    auto wide = static_cast<std::uint64_t>(value);
    transfer(wide);
    require(wide < std::uint64_t{1} << 52 && std::in_range<Count>(wide), "a count is out of range");
    value = static_cast<Count>(wide);
  }

  template <class Element>
  void transfer(std::vector<Element>& values) const {
    if (exists()) values.resize(length(values.size()));
    for (std::size_t index = 0; exists() && index < values.size(); ++index)
      element(index).transfer(values[index]);
  }

  template <class First, class Second>
  void transfer(std::pair<First, Second>& pair) const {
    if (!exists()) return;
    require(length(2) == 2, "a pair has another length");
    element(0).transfer(pair.first);
    element(1).transfer(pair.second);
  }

  template <class Key, class Value>
  void transfer(std::map<Key, Value>& map) const {
    std::vector<std::pair<Key, Value>> entries(map.begin(), map.end());
    transfer(entries);
    if (is_reading_) map = {entries.begin(), entries.end()};
  }

  /// An empty optional is written as null, which is read as a missing key.
  template <class Value>
  void transfer(std::optional<Value>& value) const {
    if (is_reading_) value = exists() ? std::optional(Value{}) : std::nullopt;
    if (value) transfer(*value);
  }

  template <class Value>
    requires std::is_class_v<Value>
  void transfer(Value& value) const {
    if (!exists()) return;
    if constexpr (requires { value.serialize(*this); }) {
      value.serialize(*this);
    } else {
      serialize(*this, value);
    }
  }

 private:
  Archive(nlohmann::json* node, bool is_reading);

  nlohmann::json* node_;
  bool is_reading_;
};

}  // namespace dampc

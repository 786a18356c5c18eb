// The bytes of saved state. One function both writes and reads each type, so the two cannot drift apart.
#pragma once

#include <concepts>
#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <type_traits>
#include <utility>
#include <vector>

#include "record/errors.hpp"

namespace dampc::record {

/// Every scalar is eight bytes, little-endian, and a string or vector follows its length. Another type needs
/// a function `transfer(Archive&, Type&)` in this namespace. Reading throws Damage.
class Archive {
 public:
  /// For writing.
  Archive() = default;
  /// For reading. `is_native` says that this build wrote the bytes on a CPU like this one, so that values of
  /// the density among them are those that it would compute now.
  explicit Archive(std::string_view bytes, bool is_native = true)
      : is_reading_(true), is_native_(is_native), rest_(bytes) {}

  bool is_reading() const { return is_reading_; }
  bool is_native() const { return is_native_; }
  std::string take_bytes() { return std::move(bytes_); }

  template <class... Values>
  void operator()(Values&... values) {
    (one(values), ...);
  }

  /// The length of something that is already there, which what is read must match.
  void fixed(std::size_t size);
  void fixed(std::span<double> values);
  /// A value of the density, which only a native reader takes.
  void computed(double& value);
  template <class Enum>
  void choice(Enum& value, Enum last) {
    auto number = static_cast<std::uint64_t>(value);
    one(number);
    require(number <= static_cast<std::uint64_t>(last), "a choice is unknown");
    value = static_cast<Enum>(number);
  }

  /// Does nothing when writing.
  void require(bool holds, const char* otherwise) const;
  void finish() const { require(rest_.empty(), "it has bytes to spare"); }

 private:
  void raw(void* bytes, std::size_t size);
  /// Of elements that take at least `each` bytes, and must all be there.
  std::size_t length(std::size_t size, std::size_t each);

  void one(std::uint64_t& value) { raw(&value, sizeof value); }
  void one(double& value) { raw(&value, sizeof value); }
  void one(std::string& text);
  void one(std::vector<double>& values);

  /// Counts and sizes: none is negative, and sums of them cannot overflow.
  template <std::integral Count>
  void one(Count& value) {
    auto wide = static_cast<std::uint64_t>(value);
    one(wide);
    require(wide < std::uint64_t{1} << 52 && static_cast<std::uint64_t>(static_cast<Count>(wide)) == wide &&
                static_cast<Count>(wide) >= Count{},
            "a count is out of range");
    value = static_cast<Count>(wide);
  }

  /// It grows only as its elements are read, so a false length cannot take much memory.
  template <class Element>
  void one(std::vector<Element>& values) {
    const std::size_t size = length(values.size(), sizeof(std::uint64_t));
    if (is_reading_) values.clear();
    for (std::size_t index = 0; index < size; ++index)
      one(is_reading_ ? values.emplace_back() : values[index]);
  }

  template <class Value>
  void one(std::optional<Value>& value) {
    bool is_there = value.has_value();
    one(is_there);
    if (is_reading_) value.reset();
    if (is_there) one(is_reading_ ? value.emplace(Value{}) : *value);
  }

  template <class Value>
    requires std::is_class_v<Value>
  void one(Value& value) {
    transfer(*this, value);
  }

  bool is_reading_ = false;
  bool is_native_ = true;
  std::string bytes_;
  std::string_view rest_;
};

}  // namespace dampc::record

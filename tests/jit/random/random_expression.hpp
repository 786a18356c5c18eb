// Random expressions that are well typed, in range and well conditioned.
#pragma once

#include <cstdint>
#include <optional>
#include <random>
#include <set>
#include <string>
#include <string_view>
#include <vector>

namespace dampc::testing {

/// Uses only what the standard fixes, so a seed means the same everywhere.
class Dice {
 public:
  explicit Dice(std::uint64_t seed) : engine_(seed) {}

  int below(std::size_t limit) { return static_cast<int>(engine_() % limit); }
  bool one_in(int odds) { return below(odds) == 0; }
  double between(double low, double high) {
    return low + (high - low) * static_cast<double>(engine_() >> 11) * 0x1p-53;
  }
  template <typename T>
  T pick(const std::vector<T>& choices) {
    return choices[below(choices.size())];
  }

 private:
  std::mt19937_64 engine_;
};

/// A type with its sizes as .dam text. The kinds:
///
///   R real   V vector      A array of reals   M matrix             X int from 1 to `first`
///   I int    W row vector  K array of ints    B array of vectors   J array of `first` ints from 1 to
///   `second`
struct Shape {
  char kind = 'R';
  std::string first;
  std::string second;
  bool operator==(const Shape&) const = default;
};

/// Whether a size may be the number of rows.
inline bool is_long(const std::string& size) { return size == "n" || size == "rows(z)"; }

struct Local {
  std::string name;
  Shape shape;
  bool is_writable = false;
  /// An enclosing loop updates it. Feeding it back freely would be chaotic, and amplify rounding.
  bool is_carried = false;
};

/// What an expression may use.
struct Scope {
  std::vector<Local> locals;
  /// The sizes that may be iterated over here.
  std::vector<std::string> sizes = {"2", "3"};
  /// Those of all sizes that are known not to be 0.
  std::set<std::string> positive_sizes = {"2", "3"};
  /// Patterns that call the functions defined so far.
  std::vector<std::pair<char, std::string_view>> calls;
  bool reads_carried = false;
};

using Patterns = std::vector<std::string_view>;

class ExpressionWriter {
 public:
  ExpressionWriter(Dice& dice, Scope& scope) : dice_(dice), scope_(scope) {}

  /// One of the next reals is to be one that can fail. No other expression can.
  void plant_fault() { wants_fault_ = true; }

  /// Fills in a pattern, or gives nothing if the scope lacks something that it needs. In a pattern,
  ///   `$Vs` is an expression of a kind, with a letter for each size, and `$vs` a variable of that shape;
  ///   `$C` is a condition, `$P` a positive real, `$L` a small real, and `$N` a real literal;
  ///   `#s` is the size itself.
  /// The sizes s and t are those of `shape`, z is one drawn for this pattern, and others are themselves.
  std::optional<std::string> fill(std::string_view pattern, const Shape& shape, int depth);

  /// Fills in the first pattern that it can, in random order. One of them must always succeed.
  std::string fill_any(const Patterns& patterns, const Shape& shape, int depth);

 private:
  std::optional<std::string> expression(const Shape& shape, int depth);
  std::optional<std::string> variable(const Shape& shape);
  std::optional<std::string> index(const Shape& shape, int depth);

  Dice& dice_;
  Scope& scope_;
  bool wants_fault_ = false;
};

}  // namespace dampc::testing

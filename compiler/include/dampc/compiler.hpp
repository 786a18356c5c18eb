// Turns the text of a model, and its data, into something that the runtime can sample.
#pragma once

#include <functional>
#include <initializer_list>
#include <map>
#include <memory>
#include <optional>
#include <stop_token>
#include <string>
#include <string_view>
#include <vector>

#include "dampc/abandoned.hpp"
#include "dampc/array.hpp"
#include "dampc/data.hpp"
#include "dampc/error.hpp"
#include "dampc/foreign.hpp"
#include "dampc/model.hpp"

namespace dampc {

namespace ast {
struct Program;
}
namespace prior {
class ParameterSpace;
}

/// The compiler's report on one sum over observations.
struct SumReport {
  std::string factor;
  int line = 0;
  std::int64_t rows = 0;
  /// The number of rows computed at once. 1 means that the sum was not vectorised, and `obstacle` says why.
  int lanes = 1;
  std::string obstacle;
  /// The number of values in each row that were computed from the data once, and packed.
  std::int64_t columns = 0;
  /// If rows that are alike were merged, this many stand for them all. Otherwise it is 0.
  std::int64_t merged_rows = 0;
};

enum class Listing { Ir, Llvm, Assembly, Passes };

struct BindOptions {
  /// Receives what `print` writes while the data is transformed, in whole lines.
  std::function<void(std::string_view)> print;
  /// Keeps a listing of the generated code.
  std::optional<Listing> listing;
  /// There is an entry for each `extern` function that the model calls, and for its adjoint if it has
  /// `@gradient`. There is none for a function that the model does not declare. The model keeps copies.
  ForeignFunctions functions;
  /// The transformed parameters and generated quantities to write, if not all, and the ones to leave out.
  std::optional<std::vector<std::string>> save;
  std::vector<std::string> no_save;
  /// The seed for `_rng` functions in `transformed data`, and for `@random` functions.
  std::uint64_t seed = 0;
  /// The model is only looked at, so `functions` may lack entries, and calls on data alone are left undone.
  bool only_inspect = false;
  /// False leaves out every pass that only gains speed. Tests compare the two.
  bool optimise = true;
  /// True generates the best machine code at once. Otherwise each function starts with code that is ready
  /// sooner, until it has run for some milliseconds. The results are the same.
  bool optimise_at_once = false;
  /// True checks the IR after each pass, and throws std::logic_error if a pass has broken it. Tests set it.
  bool verify = false;
  /// A loop that runs on the data alone is abandoned after the stop is requested, or once it has taken
  /// `max_time` seconds. One that ends within a second is left to finish.
  std::stop_token stop;
  std::optional<double> max_time;
  /// Such a loop calls this now and then, from any thread.
  std::function<void()> in_long_loop;
  /// A host that unflattens the arguments of `functions` learns their shapes here.
  SignatureObserver signatures;
};

/// A variable of the data block.
struct DataDeclaration {
  std::string name;
  bool is_scalar = false;
  bool is_int = false;
  /// It holds tuples or complex numbers, so it must come from JSON.
  bool is_compound = false;
};

/// Values of parameters by name, on their own scale, first index fastest.
using ParameterValues = std::map<std::string, std::vector<double>>;

/// A model whose code has been generated for its data.
class CompiledDensity : public Density {
 public:
  /// Moves `point` so that the named parameters have exactly these values; the others keep their
  /// unconstrained coordinates. Throws Error if a value breaks its parameter's constraint.
  virtual void place(const ParameterValues& values, Point& point) const = 0;

  /// This is like `gradient`, but without the Jacobian and as a function of the parameters' own values. Its
  /// points have those values, in order and unchecked, in place of coordinates. Throws Error with the cause
  /// if there is no gradient.
  virtual const Gradient& constrained_gradient() const = 0;

  /// This is like `gradient`, in the same coordinates, but leaves out the Jacobian.
  virtual const Gradient* gradient_without_jacobian() const = 0;

  /// This is for the library's own use. It calls `use` with the parameters' layout, one caller at a time.
  virtual void with_parameter_space(const std::function<void(prior::ParameterSpace&)>& use) const = 0;

  virtual const std::vector<SumReport>& sums() const = 0;
  /// Returns warnings that needed the data, each beginning with its source position.
  virtual const std::vector<std::string>& warnings() const = 0;
  /// The listing is empty unless `BindOptions::listing` asked for it.
  virtual const std::string& listing() const = 0;
};

/// A checked model. It is immutable, and may be bound to any number of data sets, from any thread.
class Program {
 public:
  /// `text` is a model file's bytes. Messages call it `name`, and `#include` looks there and then in the
  /// folders `include_paths`. If there are `files`, by path, they stand in for the disk. Throws Error.
  static Program parse(std::string_view text, const std::string& name,
                       const std::vector<std::string>& include_paths = {},
                       const std::map<std::string, std::string>& files = {});

  /// Each warning begins with its source position.
  const std::vector<std::string>& warnings() const { return warnings_; }

  /// Returns the `extern` functions in the order of their declarations.
  const std::vector<ExternDeclaration>& externs() const { return externs_; }

  /// Returns the paths of the files that `#include` read.
  const std::vector<std::string>& included_files() const { return included_files_; }

  /// Returns whether the model declares any data.
  bool needs_data() const;
  std::vector<DataDeclaration> data_declarations() const;

  /// Checks and transforms the data, and generates code for it. Throws Error, or Abandoned for a loop that
  /// was stopped.
  std::shared_ptr<const CompiledDensity> bind(Data data, const BindOptions& options = {}) const;
  /// Binds with no options but the functions, as in `bind(data, {{"forward", callable}})`.
  std::shared_ptr<const CompiledDensity> bind(
      Data data, std::initializer_list<ForeignFunctions::value_type> functions) const;

 private:
  std::shared_ptr<const ast::Program> tree_;
  std::vector<std::string> warnings_;
  std::vector<ExternDeclaration> externs_;
  std::vector<std::string> included_files_;
};

}  // namespace dampc

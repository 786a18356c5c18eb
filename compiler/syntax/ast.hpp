// The syntax tree. The parser builds it, and the checker fills in the fields marked "checked".
#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <variant>
#include <vector>

#include "syntax/source.hpp"

namespace dampc::ast {

enum class Base { Void, Int, Real, Vector, RowVector, Matrix, Tuple };

/// A type without sizes or constraints.
struct Type {
  Base base = Base::Void;
  int array_rank = 0;
  /// The reals of the base are complex numbers.
  bool is_complex = false;
  /// The types of a tuple's members. `tuple_of` makes these lists, and equal ones have one address.
  const std::vector<Type>* members = nullptr;

  /// Returns how many indices reach a scalar or a tuple: the arrays' indices, then the base's.
  int rank() const {
    return array_rank + (base == Base::Matrix ? 2 : base == Base::Vector || base == Base::RowVector ? 1 : 0);
  }
  /// Returns the same base in an array with that many indices.
  constexpr Type with_rank(int arrays) const { return {base, arrays, is_complex, members}; }
  /// Returns whether the type holds tuples or complex numbers. syntax/compound.hpp takes such types apart.
  bool is_compound() const { return is_complex || base == Base::Tuple; }
  bool operator==(const Type&) const = default;
};

/// One step from a compound value towards a leaf. After `depth` indices in all there is a tuple or a complex
/// number of `count` parts, and the step takes the part `index`, from 0.
struct PartStep {
  int depth = 0;
  std::size_t index = 0;
  std::size_t count = 0;
  bool is_complex = false;
};

enum class Origin {
  Data,
  TransformedData,
  Parameter,
  TransformedParameter,
  GeneratedQuantity,
  Local,
  LoopVariable,
  Argument,
};

/// A declared name. Its address is its identity.
struct Symbol {
  std::string name;
  Span span;
  Type type;
  Origin origin = Origin::Local;
  /// Checked: some assignment, other than its initialiser, writes to it or to a part of it.
  bool is_assigned = false;
  /// This says whether this is a function's argument with the `data` qualifier.
  bool is_data_argument = false;
  /// A variable of a compound type has no declaration of its own. Each of its `leaves` has one, and points
  /// back to the `whole`, from which `path` leads to it. Expressions name only the whole.
  std::vector<const Symbol*> leaves;
  std::shared_ptr<Symbol> whole;
  std::vector<PartStep> path;
};

struct Expr;
struct Stmt;
struct Function;
using ExprPtr = std::unique_ptr<Expr>;
using StmtPtr = std::unique_ptr<Stmt>;

struct IntLiteral {
  std::int64_t value = 0;
};
struct RealLiteral {
  double value = 0;
};
struct Name {
  std::string name;
  const Symbol* symbol = nullptr;  // checked
};

enum class UnaryOp { Plus, Minus, Not, Transpose };
struct Unary {
  UnaryOp op = UnaryOp::Plus;
  ExprPtr operand;
};

enum class BinaryOp {
  Or,
  And,
  Equal,
  NotEqual,
  Less,
  LessEqual,
  Greater,
  GreaterEqual,
  Add,
  Subtract,
  Multiply,
  Divide,
  Modulo,
  IntDivide,
  Power,
  ElementMultiply,
  ElementDivide,
  ElementPower,
};
struct Binary {
  BinaryOp op = BinaryOp::Add;
  ExprPtr left;
  ExprPtr right;
};

struct Conditional {
  ExprPtr condition;
  ExprPtr when_true;
  ExprPtr when_false;
};

/// One index. `first` alone is an int or an array of ints; a range may lack either end.
struct Subscript {
  bool is_range = false;
  ExprPtr first;
  ExprPtr last;
};
struct Index {
  ExprPtr base;
  std::vector<Subscript> subscripts;
};

/// `{a, b}` or `[a, b]`. The expression's type tells an array, a row vector and a matrix apart.
struct ContainerLiteral {
  bool is_array = false;
  std::vector<ExprPtr> elements;
};

/// `(a, b)` or `(a,)`.
struct TupleLiteral {
  std::vector<ExprPtr> members;
};

/// `tuple.1`, whose `index` is 0.
struct Member {
  ExprPtr tuple;
  std::size_t index = 0;
};

/// Functions whose types the language cannot spell, because they take containers of any kind.
enum class Intrinsic {
  None,
  Size,
  NumElements,
  Dims,
  Rows,
  Cols,
  RepArray,
  Head,
  Tail,
  Segment,
  Reverse,
  AppendArray,
  ToArray1d,
  ToComplex,
  GetReal,
  GetImag,
  /// `target()`.
  Target,
};

enum class Solver { None, Rk45, Bdf, Dae, Root, Quadrature, MapRect };

struct Call {
  std::string name;
  std::vector<ExprPtr> arguments;
  /// This says whether `|` follows the first argument.
  bool has_bar = false;
  /// Checked: exactly one of these says what is called.
  const Function* function = nullptr;
  Intrinsic intrinsic = Intrinsic::None;
  /// The name as it was written.
  Span name_span;
  /// Checked: for an ODE solver, `function` is the right-hand side, whose name has left the arguments.
  Solver solver = Solver::None;
  /// The call stands for an operator or another call, so it never means one of the user's functions.
  bool is_implicit = false;
  /// Checked, for a density: Stan drops its constants wherever it drops those of the code around it. That is
  /// so for `~`, `_lupdf` and `_lupmf`, and within the library.
  bool is_unnormalised = false;
  /// Checked, for a sum over observations: if there are none, it still checks the other arguments.
  bool checks_when_empty = false;
};

/// Promotions are not spelt out: an operand, argument, returned or assigned value may hold ints where reals
/// are expected, and either where complex numbers are.
struct Expr {
  Span span;
  std::variant<IntLiteral, RealLiteral, Name, Unary, Binary, Conditional, Index, ContainerLiteral,
               TupleLiteral, Member, Call>
      node;
  Type type;  // checked
};

enum class Constraint {
  None,
  Ordered,
  PositiveOrdered,
  Simplex,
  UnitVector,
  SumToZero,
  Covariance,
  Correlation,
  CholeskyCovariance,
  CholeskyCorrelation,
  RowStochastic,
  ColumnStochastic,
  SumToZeroMatrix,
};

/// One declared variable. `real a, b;` becomes two declarations, which share their expressions. A
/// compound variable becomes one for each leaf, and its initialiser an assignment. Only the tuple that an
/// unpacking assignment keeps is declared whole, with an initialiser and no sizes.
struct Declaration {
  std::unique_ptr<Symbol> symbol;
  /// The size of each of the `symbol->type.rank()` indices.
  std::vector<std::shared_ptr<Expr>> sizes;
  Constraint constraint = Constraint::None;
  /// Each bound is null, a scalar, or a container that has the variable's last indices. Those are all of
  /// them, but for the arrays around a tuple.
  std::shared_ptr<Expr> lower;
  std::shared_ptr<Expr> upper;
  ExprPtr initialiser;
  /// These have the same form as the bounds, and never come together with them.
  std::shared_ptr<Expr> offset;
  std::shared_ptr<Expr> multiplier;
  /// Checked: for a parameter with a structured type, the library's map from coordinates and its inverse.
  const Function* constrain = nullptr;
  const Function* unconstrain = nullptr;
  /// The first so many sizes are those of the leaf that is declared before this one.
  std::size_t shared_sizes = 0;
  /// Checked: the initialiser reads the variable, which is still undefined then.
  bool reads_itself = false;
};

/// `target` is a Name under any number of Index and Member nodes. `op` is set for `+=` and its like. The
/// checker turns `(a, b) = t` into a block of such assignments.
struct Assignment {
  ExprPtr target;
  std::optional<BinaryOp> op;
  ExprPtr value;
};

/// `T[lower, upper]`. Either end may be null.
struct Truncation {
  Span span;
  ExprPtr lower;
  ExprPtr upper;
};

/// `target += value`, which sums a container. The checker also turns `y ~ d(a)` into `d_lpdf(y | a)` here.
struct TargetIncrement {
  ExprPtr value;
  bool is_tilde = false;
  /// Checked: null, since `value` then calls the truncated density.
  std::unique_ptr<Truncation> truncation;
  /// Checked: the statement is `jacobian += value`.
  bool is_jacobian = false;
};

struct Block {
  std::vector<StmtPtr> statements;
};
struct If {
  ExprPtr condition;
  StmtPtr then_branch;
  StmtPtr else_branch;  // may be null
};
/// `last` is read again before each pass.
struct ForRange {
  std::unique_ptr<Symbol> variable;
  ExprPtr first;
  ExprPtr last;
  StmtPtr body;
};
/// Runs over an array's first index, or over the numbers of a vector or matrix, by column. Each pass copies
/// its element from the variable as it is by then. Any other expression is computed once.
struct ForEach {
  std::unique_ptr<Symbol> variable;
  ExprPtr container;
  StmtPtr body;
};
struct While {
  ExprPtr condition;
  StmtPtr body;
};
struct Break {};
struct Continue {};
struct Return {
  ExprPtr value;  // null in a void function
};
struct CallStatement {
  ExprPtr call;
};

enum class MessageKind { Print, Reject, FatalError };
struct Message {
  MessageKind kind = MessageKind::Print;
  std::vector<std::variant<std::string, ExprPtr>> parts;
};

struct Stmt {
  Span span;
  std::variant<Declaration, Assignment, TargetIncrement, Block, If, ForRange, ForEach, While, Break, Continue,
               Return, CallStatement, Message>
      node;
};

/// This says how a library function extends to containers that its parameters do not name.
enum class Broadcast {
  None,
  /// `@elementwise`: the parameters are scalars. Any argument may be a container, all of one shape, and
  /// the result has that shape.
  Elementwise,
  /// `@summed`, for distributions: any argument may have one more index than its parameter, all of one
  /// length, and the result is the sum over that index.
  Summed,
  /// `@flat`: a parameter `array[] real` also takes a vector, row vector or matrix, read by column.
  Flat,
};

/// The parts of an `extern` declaration beyond its signature.
struct Foreign {
  /// The size of each index of the result.
  std::vector<std::shared_ptr<Expr>> sizes;
  std::optional<double> cost;
  bool is_serial = false;
  bool is_process = false;
  bool has_gradient = false;
  bool is_random = false;
  /// Checked: the place of the function's first call, if it has one.
  std::optional<Span> first_call;
};

struct Function {
  std::string name;
  Span span;
  Type result;
  std::vector<std::unique_ptr<Symbol>> parameters;
  /// The body is a Block, or null for an `extern` or a `@primitive` (the IR operation of the same name).
  StmtPtr body;
  Broadcast broadcast = Broadcast::None;
  /// Checked: the function can reach a call to itself.
  bool is_recursive = false;
  /// `@internal`: only the library may call the function.
  bool is_internal = false;
  /// `@operator`: any overload of the model's that fits comes first. So a model's own `divide(real, real)`
  /// does not lose two ints to the library's, which rounds.
  bool is_operator = false;
  /// The checker wrote it, for a truncation or a `reduce_sum`.
  bool is_derived = false;
  /// Null unless it is declared `extern`.
  std::unique_ptr<Foreign> foreign;

  bool is_random() const { return name.ends_with("_rng"); }
};

inline constexpr int highest_tier = 9;

struct TierShare {
  int tier = 1;
  double fraction = 1;
};

/// Checked: a `model` block has become a prior and a likelihood, and what `jacobian +=` adds is a factor.
enum class FactorKind { Prior, Likelihood, Surrogate, Model, Jacobian };

/// This says where the statements that add to a factor stand.
enum class FactorHome { OwnBlock, ModelBlock, TransformedParameters };

struct Factor {
  FactorKind kind = FactorKind::Prior;
  /// Checked: the name is never empty, and is unique.
  std::string name;
  /// The keyword and name.
  Span span;
  /// Checked: the tiers are in rising order. There are none if the compiler is to choose.
  std::vector<TierShare> tiers;
  /// The `K` of `@split(K)`, or null.
  ExprPtr split;
  Block body;
  /// The name of the factor that a surrogate approximates, and where that is written.
  std::string stands_for;
  Span stands_for_span;
  /// Checked: the index of this factor's surrogate among the factors, if it has one.
  std::optional<std::size_t> surrogate;
  /// Checked: unless the factor has its own block, `body` cannot run by itself.
  FactorHome home = FactorHome::OwnBlock;
};

/// A statement of the `model` block, and the index of the factor in whose body it now is.
struct ModelStatement {
  const Stmt* statement = nullptr;
  std::size_t factor = 0;
};

struct Program {
  /// Everything that spans point into.
  std::vector<std::shared_ptr<const Source>> sources;
  /// The user's functions, then those of the library that the program reaches.
  std::vector<std::unique_ptr<Function>> functions;
  /// `data` and `parameters` hold only declarations.
  Block data;
  Block transformed_data;
  std::vector<std::unique_ptr<Function>> externs;
  Block parameters;
  Block transformed_parameters;
  std::vector<Factor> factors;
  /// Checked: the statements are in the order in which they must run, since they may share local variables.
  std::vector<ModelStatement> model_statements;
  Block generated_quantities;
  /// The paths that `#include` read.
  std::vector<std::string> included_files;
};

}  // namespace dampc::ast

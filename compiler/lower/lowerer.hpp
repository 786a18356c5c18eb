// Turns checked statements and expressions into IR. Functions are inlined, except where they recurse.
#pragma once

#include <map>
#include <optional>
#include <unordered_map>
#include <unordered_set>

#include "dampc/foreign.hpp"
#include "lower/merge.hpp"
#include "lower/tensor.hpp"
#include "lower/typed_tensors.hpp"
#include "syntax/ast.hpp"

namespace dampc::lower {

/// A variable of a block that has already run: a constant, or the whole of a buffer.
struct Global {
  Value constant = nullptr;
  ir::Buffer* buffer = nullptr;
  std::vector<std::int64_t> dims;
  bool column_major = true;
};

/// This holds what all the code of one model shares.
struct Unit {
  struct Foreign {
    std::shared_ptr<Solver> call;
    /// These are the dims of the result.
    std::vector<std::int64_t> dims;
    /// It may be empty.
    SignatureObserver signatures;
  };

  ir::Module& module;
  std::unordered_map<const ast::Symbol*, Global> globals;
  /// These functions are called and not inlined.
  std::map<const ast::Function*, const ir::Function*> functions;
  std::map<const ast::Function*, Foreign> externs;
  /// The operations that may be events if they are in a differential equation or an integrand.
  std::unordered_set<Value> switches;
  /// The log densities that the model calls, whose maxima may be peaks if they are in an integrand.
  std::unordered_set<Value> log_densities;
  /// This is the run's seed, from which `@random` functions get theirs.
  std::uint64_t seed = 0;
  /// The program has a `target()`, so the functions that are called take its value.
  bool reads_target = false;
};

/// Builds one block of code. Tensors that it gives out must not outlive it.
class Lowerer {
 public:
  explicit Lowerer(Unit& unit) : unit_(unit), b_(unit.module) {}

  TensorBuilder& builder() { return b_; }
  /// Sets where `target +=` adds.
  void set_target(ir::Buffer* target) { target_ = target; }
  /// Sets where `jacobian +=` adds.
  void set_jacobian(ir::Buffer* jacobian) { jacobian_ = jacobian; }
  /// From now on `target()` reads `total`, to which `target +=` adds too. So does `jacobian +=` where the
  /// Bool `counts_jacobian` holds. Until then `target()` is NaN.
  void keep_total(ir::Buffer* total, Value counts_jacobian) {
    total_ = total;
    counts_jacobian_ = counts_jacobian;
  }
  /// From now on `~` and `_lupdf` leave `if_constant` in the code, for `drop_infinite_constants` to settle.
  void mark_constants() { drops_constants_ = true; }
  /// A `@random` call draws its seed, unless one of these two is called. With a `point_hash`, the seed is a
  /// hash of that, of the call's place and of the iterations of the loops around it.
  void seed_from(ir::Buffer* point_hash) { point_hash_ = point_hash; }
  void refuse_random_calls() { refuses_random_calls_ = true; }
  /// Writes a hash of the salt and the inputs to `output`, as a whole number below 2^53.
  void hash(std::uint64_t salt, std::vector<ir::Buffer*> inputs, ir::Buffer* output);
  /// An interceptor sees each call of a function, with its arguments, and may give the result in its place.
  using Interceptor = std::function<std::optional<Tensor>(const ast::Call&, const std::vector<Tensor>&)>;
  void set_interceptor(Interceptor interceptor) { interceptor_ = std::move(interceptor); }

  Tensor expression(const ast::Expr& expr);
  Value number(const ast::Expr& expr) { return b_.read(expression(expr)); }
  /// The variable itself, which can be assigned to if it has a buffer.
  Tensor variable(const ast::Symbol& symbol);

  Tensor call(const ast::Function& function, std::vector<Tensor> arguments);
  void invoke(ir::Routine routine, std::vector<ir::Buffer*> inputs, ir::Buffer* output,
              const ir::Function* callee = nullptr);

  /// This says how control can leave a statement other than at its end.
  struct Exits {
    bool may_leave = false;
    bool may_return = false;
    bool always = false;
  };
  Exits statement(const ast::Stmt& stmt);
  Exits statements(const ast::Block& block, std::size_t first = 0);

  /// Declares a variable whose sizes have been worked out.
  void declare(const ast::Declaration& declaration, const Indices& dims);
  /// Gives storage its declared first value: the initialiser's, or else NaN or the least int.
  void initialise(const ast::Declaration& declaration, const Tensor& storage);

 private:
  /// A loop body or function that can be left early. Its flags are null where nothing needs them.
  struct Region {
    /// False once the rest of this iteration or call is to be skipped.
    ir::Buffer* is_live = nullptr;
    /// In a loop, this is false once there is to be no further iteration.
    ir::Buffer* repeats = nullptr;
  };
  struct Frame {
    /// The function, then the loops that enclose the current statement.
    std::vector<Region> regions;
    std::optional<Merge> merge;
    std::optional<Tensor> result;
    int depth = 0;
    /// It is within a library function whose branches only serve to compute something smooth.
    bool is_smooth = false;
    /// This says who makes a `reject` in the function's own body.
    Rejecter rejecter = Rejecter::User;
  };

  /// Makes checks point at `span` while it lives, unless that is in the library.
  class At {
   public:
    At(TensorBuilder& b, Span span) : b_(b), outer_(b.span) {
      if (span.source != nullptr && !span.source->is_library) b.span = span;
    }
    ~At() { b_.span = outer_; }

   private:
    TensorBuilder& b_;
    Span outer_;
  };

  // expressions.cpp
  Tensor lower(const ast::IntLiteral& node, const ast::Expr& expr);
  Tensor lower(const ast::RealLiteral& node, const ast::Expr& expr);
  Tensor lower(const ast::Name& node, const ast::Expr& expr);
  Tensor lower(const ast::Unary& node, const ast::Expr& expr);
  Tensor lower(const ast::Binary& node, const ast::Expr& expr);
  Tensor lower(const ast::Conditional& node, const ast::Expr& expr);
  Tensor lower(const ast::Index& node, const ast::Expr& expr);
  Tensor lower(const ast::ContainerLiteral& node, const ast::Expr& expr);
  Tensor lower(const ast::TupleLiteral& node, const ast::Expr& expr);
  Tensor lower(const ast::Member& node, const ast::Expr& expr);
  /// Like `expression`, but a variable or element is not yet read.
  Tensor place(const ast::Expr& expr);
  Value condition(const ast::Expr& expr);
  /// Makes the checks of all the elements, for a container of which only some may be read.
  void check_elements(const Tensor& tensor);

  // calls.cpp
  Tensor lower(const ast::Call& node, const ast::Expr& expr);
  Tensor call_broadcast(const ast::Call& node, std::vector<Tensor> arguments);
  Tensor call_summed(const ast::Call& node, std::vector<Tensor> arguments);
  void check_without_rows(const ast::Function& function, std::vector<Tensor> arguments);
  Tensor inline_call(const ast::Function& function, const std::vector<Tensor>& arguments);
  Tensor real_call(const ast::Function& function, const std::vector<Tensor>& arguments);
  const ir::Function* define(const ast::Function& function);

  // routines.cpp
  Tensor call_foreign(const ast::Function& function, const std::vector<Tensor>& arguments);
  Value draw_uniform();
  Value make_seed(const ast::Function& function);

  // solves.cpp
  static bool is_smooth(const ast::Function& function);
  /// Adds the result of an operator or primitive to the unit's `switches`, and returns it.
  Tensor note_switch(Tensor result);
  Tensor solve(const ast::Call& node, const std::vector<Tensor>& arguments);

  // statements.cpp
  Exits lower(const ast::Declaration& node);
  Exits lower(const ast::TargetIncrement& node);
  void add_to_target(Value term, bool is_jacobian);
  Value read_total();
  Exits lower(const ast::CallStatement& node);
  Exits lower(const ast::Message& node);
  void write_container(const Tensor& tensor);

  // assignments.cpp
  Exits lower(const ast::Assignment& node);
  void assign_compound(const ast::Assignment& node, const std::string& mismatch);

  // control_flow.cpp
  Exits lower(const ast::Block& node) { return statements(node); }
  Exits lower(const ast::If& node);
  Exits lower(const ast::ForRange& node);
  Exits lower(const ast::ForEach& node);
  Exits lower(const ast::While& node);
  Exits lower(const ast::Break& node);
  Exits lower(const ast::Continue& node);
  Exits lower(const ast::Return& node);
  Exits counted_loop(Value count, const ast::Stmt& body, const std::function<void(Value)>& bind);
  Exits open_ended_loop(const ast::ForRange& node, Value first);
  /// `iteration` is an int that differs from pass to pass.
  Exits loop_body(const ast::Stmt& body, ir::Buffer* repeats, Value iteration);

  Unit& unit_;
  TensorBuilder b_;
  std::unordered_map<const ast::Symbol*, Tensor> locals_;
  ir::Buffer* target_ = nullptr;
  ir::Buffer* jacobian_ = nullptr;
  ir::Buffer* total_ = nullptr;
  Value counts_jacobian_ = nullptr;
  /// This says whether Stan would drop a density's constants here.
  bool drops_constants_ = false;
  Interceptor interceptor_;
  ir::Buffer* point_hash_ = nullptr;
  bool refuses_random_calls_ = false;
  std::uint64_t random_calls_ = 0;
  /// The loops around the current statement are in these iterations.
  std::vector<Value> iterations_;
  Frame outermost_;
  Frame* frame_ = &outermost_;
};

}  // namespace dampc::lower

// Containers during lowering. One is a shape and a rule for its elements, so an expression such as
// `a + x * beta` makes no temporary: its code is generated inside whichever loop consumes it.
#pragma once

#include <functional>
#include <string>
#include <vector>

#include "ir/builder.hpp"

namespace dampc::lower {

using ir::Value;
using Indices = std::vector<Value>;

/// A value of any rank. Indices count from 0. A scalar has no dims.
struct Tensor {
  ir::Type element = ir::Type::Real;
  std::vector<Value> dims;
  /// Generates the code for one element, or with a `buffer`, for its offset there.
  std::function<Value(const Indices&)> at;
  ir::Buffer* buffer = nullptr;
  /// It is the whole of `buffer`, first index fastest.
  bool is_whole = false;
  /// An element costs so little that it may be generated again for each use.
  bool is_cheap = false;
  /// A tensor of tuples or of complex numbers has only `dims` and these: one for each member, or the real and
  /// the imaginary parts. The dims of each begin with the whole's.
  std::vector<Tensor> parts;

  bool is_compound() const { return !parts.empty(); }
  std::size_t rank() const { return dims.size(); }
};

Tensor scalar(Value value);

/// The compound tensor of these parts, whose first `rank` dims are the same.
Tensor compound(std::vector<Tensor> parts, std::size_t rank);

/// The same structure, with `function` of each plain tensor in it. That must keep the rank.
Tensor map_leaves(const Tensor& tensor, const std::function<Tensor(const Tensor&)>& function);

/// The plain tensors in it, depth first.
std::vector<Tensor> leaves_in(const Tensor& tensor);

/// The elements of `source` under other indices, which `to_source` translates.
Tensor view(const Tensor& source, std::vector<Value> dims, std::function<Indices(const Indices&)> to_source);

/// `source[index]`.
Tensor element_of(const Tensor& source, Value index);

/// A Builder that also knows containers, and where in the model it is.
class TensorBuilder : public ir::Builder {
 public:
  using Builder::Builder;

  /// This is where the checks that are built from now on say that they stand.
  Span span;
  int factor = -1;

  /// `pattern` has a `{}` for each number.
  void check(Value condition, Status status, const std::string& pattern, std::vector<Value> numbers = {});
  /// Builds a Check, Write or Print. A Check's first operand is its condition.
  void report(ir::Code code, Status status, std::vector<std::string> texts, std::vector<Value> operands,
              Rejecter rejecter = Rejecter::Check);
  void require(Value condition, const std::string& pattern, std::vector<Value> numbers = {}) {
    check(condition, Status::Failed, pattern, std::move(numbers));
  }
  /// Fails unless the dims agree. `pattern` has a `{}` for each of two sizes.
  void require_same_dims(const Indices& left, const Indices& right, const std::string& pattern);

  /// Does that for each leaf of two tensors of one structure.
  void require_same_shape(const Tensor& left, const Tensor& right, const std::string& pattern);

  /// An Add, Subtract or Multiply that fails if ints overflow.
  Value checked(ir::Code code, Value left, Value right);
  Value convert(Value value, ir::Type type);
  /// A size given by the user, which fails if it is negative.
  Value valid_size(Value size, const std::string& what);
  Value count_of(const Indices& dims);
  Indices constant_dims(const std::vector<std::int64_t>& sizes);

  Tensor stored_in(ir::Buffer* buffer, Indices dims, bool column_major = true);
  /// Declares a buffer for it, which may have room to spare at its end. Its elements are undefined.
  Tensor allocate(const std::string& name, ir::Type element, Indices dims);
  /// Allocates with no room to spare, since a routine sees only the buffer's length.
  Tensor allocate_exactly(const std::string& name, ir::Type element, Indices dims);
  /// Makes a declared buffer of dynamic size hold that many elements.
  void resize(ir::Buffer* buffer, const Indices& dims);

  Value read(const Tensor& tensor, const Indices& indices = {});
  void write(const Tensor& tensor, const Indices& indices, Value value);
  void add_to(const Tensor& tensor, const Indices& indices, Value value);

  /// These loops know where in the model they stand.
  void loop(Value count, const std::function<void(Value)>& body);
  void loop_while(ir::Buffer* flag, const Body& body, std::int64_t max_passes = ir::Range{}.high);
  /// Loops over every index, the first innermost.
  void for_each(const Indices& dims, const std::function<void(const Indices&)>& body);
  /// The sum of `term` over 0 to `count` - 1.
  Value sum(Value count, const std::function<Value(Value)>& term);
  /// Reads the scalars in it now, so that no later write changes them.
  Tensor load_scalars(const Tensor& tensor);
  /// The structures and the dims must agree.
  void copy(const Tensor& from, const Tensor& to);
  Tensor materialise(const Tensor& tensor, const std::string& name = "temporary");
  Tensor make_cheap(const Tensor& tensor);
  /// The numbers in one dimension. `order` lists the axes, fastest first.
  Tensor flatten(const Tensor& tensor, const std::vector<std::size_t>& order);

 private:
  Value clamped_offset(const Tensor& tensor, const Indices& indices);

  bool is_writing_ = false;
};

}  // namespace dampc::lower

// What the sampler knows of a model: its terms, and how to evaluate them at points.
#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <limits>
#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace dampc {

class Gradient;
class PriorSampler;
class Solvers;
struct Tape;

/// A surrogate is no part of the log density. It screens proposals, and a later stage takes it away again.
enum class TermKind { Jacobian, Checks, Prior, Likelihood, Surrogate };

/// One summand of the log density: a factor or a part of one, the log Jacobian of the constraints, or the
/// checks on transformed parameters (0 or a rejection).
struct Term {
  /// The factor's name. The parts of one factor have the same name.
  std::string factor;
  TermKind kind = TermKind::Likelihood;
  /// The tier is from 1 to 9. The terms of a tier that have no `split` form one stage.
  int tier = 1;
  /// The number, from 1, of a part of a `@split`, which is a stage by itself. Any other term has 0.
  int split = 0;
  /// The fraction of its factor's observations that the term holds.
  double share = 1;
  /// Nominal seconds for `Density::evaluate` at one point. Costs are estimated, never measured.
  double point_cost = 0;
  /// Nominal seconds for all the chunks at one point of a full batch.
  double row_cost = 0;
  /// Bytes that one pass over all the chunks reads, however many points share the pass.
  std::int64_t row_bytes = 0;
  /// The number of chunks in `Density::sum_rows`. They are fixed when the model is built.
  int chunks = 0;
  /// The name of the factor that a surrogate, or a part of one, approximates. That may be a surrogate too.
  std::string stands_for;
  /// The term's cost is what the user declared for a foreign function, or a guess if nothing was declared.
  bool is_foreign = false;
};

/// A parameter, transformed parameter or generated quantity. Its values are written first index fastest.
struct Variable {
  std::string name;
  std::vector<std::int64_t> dims;
  bool is_parameter = true;
  /// The positions of the values that the type fixes, as in a simplex of one. Stopping rules skip them.
  std::vector<std::int64_t> fixed;
  /// `Density::generate` writes this variable. Such variables come after all the others.
  bool is_generated = false;
  /// If each element is a tuple or a complex number, these are its parts, and its values are theirs in turn.
  /// A part has only `dims`, `parts` and a `name`, which is what CmdStan adds to a column's: ":1", ".real" or
  /// ".imag".
  std::vector<Variable> parts;
};

/// What a parameter's constraint says of one of its unconstrained coordinates.
struct Coordinate {
  enum class Transform : std::uint8_t {
    /// The parameter has no bound.
    Linear,
    /// The coordinate is the log of a distance from one bound, as for a scale or a gap in an ordered vector.
    Log,
    /// The parameter has two bounds, or is a part of a simplex, a correlation matrix or the like.
    Bounded,
  };
  Transform transform = Transform::Linear;
  /// The column of a draw that the coordinate chiefly moves.
  std::size_t column = 0;
  /// Within two spreads of the centre the parameter has moderate values, however loose its bounds are, and a
  /// matrix is far from singular.
  double centre = 0;
  double spread = 1;
};

/// An `extern` function, or one place in the model that solves an ODE.
struct SolverInfo {
  std::string name;
  /// Nominal seconds for a call. For an ODE this is a guess, which a call improves on.
  double cost = 0;
  bool is_foreign = false;
  /// The function is declared with `@gradient`.
  bool has_adjoint = false;
  /// The function is declared with `@random`, so the last of its inputs is a seed.
  bool is_random = false;
};

struct ModelInfo {
  std::string name;
  /// The number of unconstrained coordinates.
  std::size_t dimension = 0;
  /// The length of `Point::cache`.
  std::size_t cache_size = 0;
  /// Within a stage, terms are evaluated and summed in this order.
  std::vector<Term> terms;
  std::vector<Variable> variables;
  /// There is one for each unconstrained coordinate, or none if the model does not describe them.
  std::vector<Coordinate> coordinates;
  /// The model has a `while` loop or a recursion, which may never end at an absurd point.
  bool is_open_ended = false;
  /// These are the solvers that a term, or a surrogate, may call.
  std::vector<SolverInfo> solvers;
};

/// A position with all that has been computed there, as flat numbers that can be copied freely.
struct Point {
  std::vector<double> unconstrained;
  /// The value of each term, where the sampler has evaluated it. A Density never touches these.
  std::vector<double> terms;
  /// Intermediate results that terms share. Only the Density knows the layout.
  std::vector<double> cache;
};

enum class Status : std::uint8_t {
  Ok,
  /// A domain error or `reject`: the density is zero at this point.
  Rejected,
  /// A fault such as a bad index. It ends the run if the chain really needs this evaluation.
  Failed,
};

/// The result of evaluating something at one point. `value` may be infinite or NaN when the status is Ok.
struct Outcome {
  double value = 0;
  Status status = Status::Ok;
  /// The rejection is a solver's failure, so the model itself may have a positive density at this point.
  bool is_numerical = false;
  /// The source line of a rejection or failure, or 0 if there is none. Rejections are counted by line.
  int line = 0;
  /// The cause of a rejection or failure, beginning with its source position.
  std::string message;
  /// The text that `print` wrote, in whole lines.
  std::string printed;
};

/// Each call gives an independent uniform number, strictly between 0 and 1.
using Uniforms = std::function<double()>;

/// Scratch memory for one thread. No result depends on what the memory held before.
class Workspace {
 public:
  virtual ~Workspace() = default;

  /// While this is set, all the work that is done on this workspace calls it in place of the model's own
  /// solvers.
  const Solvers* stand_in = nullptr;
  /// An ODE solve fails after this many steps between two times, even if the model allows it more.
  double max_ode_steps = std::numeric_limits<double>::infinity();
  /// A loop is given up after these nominal seconds, as a failure that `is_numerical`.
  double max_loop_seconds = std::numeric_limits<double>::infinity();
};

/// Draws parameters from about their priors. The draws only say where to look for the posterior's mass, so
/// they need not be exact, and each component of a mixture gets an equal share of them.
class PriorSampler {
 public:
  virtual ~PriorSampler() = default;

  /// Returns whether `draw` writes this unconstrained coordinate, which then has a proper prior.
  virtual bool covers(std::size_t coordinate) const = 0;

  /// Replaces the covered coordinates by a draw, given the others. A coordinate that cannot be drawn this
  /// time is left as it is. No solver is called, and nothing is printed.
  virtual void draw(const Uniforms& uniforms, std::span<double> unconstrained,
                    Workspace& workspace) const = 0;
};

/// A log density, term by term. The value of a term is that of `evaluate`, plus each chunk of `sum_rows` in
/// order. No result depends on the other points of a batch or on the thread.
///
/// Calls may run concurrently, each with a workspace of its own, as long as a point that one call may
/// change is in no other. `Outcome` arguments must arrive with the status Ok and are overwritten, except
/// that `printed` is appended to.
class Density {
 public:
  virtual ~Density() = default;

  virtual const ModelInfo& info() const = 0;
  virtual std::unique_ptr<Workspace> make_workspace() const = 0;

  /// Forgets what the cache holds. Call it after setting the point's coordinates.
  virtual void reset(Point& point) const = 0;

  /// Does the term's work that is not a sum over rows. Work shared with other terms is done once a point.
  virtual void evaluate(std::size_t term, Point& point, Outcome& outcome, Workspace& workspace) const = 0;

  /// Sums one chunk of the term's rows for all the points, in one pass over the data. `evaluate` must have
  /// succeeded for this term at each of them.
  virtual void sum_rows(std::size_t term, int chunk, std::span<const Point* const> points,
                        std::span<Outcome> outcomes, Workspace& workspace) const = 0;

  /// Writes the values of the variables, in order, for a point where the density is positive. `values` has
  /// room for them all, and those of generated quantities are left alone.
  virtual void write_draw(Point& point, std::span<double> values, Workspace& workspace) const = 0;

  /// Runs for each kept draw, after `write_draw`, and writes the generated quantities alone. A rejection
  /// makes them all NaN and keeps the draw. A failure ends the run.
  virtual void generate(Point& /*point*/, const Uniforms& /*uniforms*/, std::span<double> /*values*/,
                        Outcome& /*outcome*/, Workspace& /*workspace*/) const {}

  /// Returns null if the model has no derivatives. The first call may compile them; the Density owns them.
  virtual const Gradient* gradient() const { return nullptr; }

  /// Returns null if no prior can be drawn from. The first call may compile the sampler; the Density owns it.
  virtual const PriorSampler* prior() const { return nullptr; }

  /// Returns the log density as a tape that was traced at this position. It returns null if the model cannot
  /// give one, or if that would take more than about `max_operations`.
  virtual std::shared_ptr<Tape> trace(std::span<const double> /*unconstrained*/,
                                      std::size_t /*max_operations*/) const {
    return nullptr;
  }

  /// Returns the model's own solvers, or null if it has none. They ignore `Workspace::stand_in`.
  virtual const Solvers* solvers() const { return nullptr; }
  /// Is as `gradient`, for use with a stand-in, which supplies the derivatives that the solvers may lack.
  virtual const Gradient* stand_in_gradient() const { return nullptr; }
};

/// A model that is ready to sample. Copies share it, and the last one frees it.
using Model = std::shared_ptr<const Density>;

/// Returns the number of values that a variable has.
std::size_t value_count(const Variable& variable);

/// Returns the number of values in each of its elements, which is 1 unless it has parts.
std::size_t element_width(const Variable& variable);

inline bool is_complex(const Variable& variable) {
  return !variable.parts.empty() && variable.parts[0].name == ".real";
}

/// Returns CmdStan's name for the column of one of the values, such as "M.1.2" or "t.3:2.real".
std::string csv_name(const Variable& variable, std::size_t position);

/// Returns such a name as the model would spell it: "M[1,2]" or "t[3].2[real]".
std::string bracketed_name(std::string_view csv_name);

/// Returns the random numbers of a seed for work that is done once, before sampling. No chain shares them.
Uniforms setup_uniforms(std::uint64_t seed);

/// Returns a point of the right sizes at the origin, with nothing computed.
Point make_point(const Density& density);

/// Returns the whole value of one term at a point that has been reset: `evaluate`, then each chunk in order,
/// up to the first that is not Ok. The value has the same bits as in the sampler.
Outcome evaluate_term(const Density& density, std::size_t term, Point& point, Workspace& workspace);

}  // namespace dampc

// Which coordinates are global and which latent, and how the log density depends on the latent ones.
#pragma once

#include <optional>

#include "dampc/model.hpp"
#include "latent/elements.hpp"

namespace dampc::latent {

/// A fitted density must cover the globals, which it seldom does for more than these.
inline constexpr std::size_t max_globals = 32;

/// A latent effect between two constant bounds, which is taken on its own scale and not as its coordinate.
struct Interval {
  std::size_t coordinate = 0;
  double low = 0;
  double high = 1;
};

/// A global node times a latent effect, or times 1. The symbols of one block have the same weight.
struct Symbol {
  static constexpr Index no_latent = ~Index{0};
  Index latent = no_latent;
  Index scale = 0;
  Index weight = 0;
};

/// An affine node, as a sum of constants times symbols.
struct Form {
  struct Term {
    Index symbol = 0;
    double coefficient = 0;
  };
  std::size_t first_term = 0;
  std::size_t end_term = 0;
  Index block = 0;
};

/// The forms y of a product or an element. With its weight w, it adds about w (h'y - y'Wy / 2) to the log
/// density. The numbers in h go by form, and those in W begin at `first_curvature`.
struct Block {
  Index first_form = 0;
  Index forms = 1;
  std::size_t first_curvature = 0;
};

struct Structure {
  /// Its inputs are the coordinates, but for the `intervals`.
  Tape tape;
  std::vector<std::size_t> globals;
  std::vector<std::size_t> latents;
  /// Each variable that has latent effects lists their places in `latents`. The shortest come first.
  std::vector<std::vector<Index>> variables;
  std::vector<Interval> intervals;
  /// These guards read only the globals.
  std::vector<Tape::Guard> global_guards;

  /// The first blocks are those of the general elements.
  std::vector<Element> elements;
  std::vector<Block> blocks;
  std::vector<Form> forms;
  std::vector<Form::Term> terms;
  std::vector<Symbol> symbols;
  /// This global node is 1.
  Index one = 0;
  /// These hold h and W, which are zero for the general elements.
  std::vector<double> slopes;
  std::vector<double> curvatures;

  std::span<const Form::Term> terms_of(const Form& form) const {
    return std::span(terms).subspan(form.first_term, form.end_term - form.first_term);
  }
  /// Returns whether the globals scale the priors of effects, or some effects and not others, as no plain
  /// regression's do.
  bool is_hierarchical() const;
  /// Returns whether a general element has several inputs.
  bool has_joint_elements() const;
  /// Returns for each coordinate whether it is a latent effect that a general element reads.
  std::vector<bool> read_by_elements() const;
  /// Returns the tape's inputs at a position.
  std::vector<double> inputs_at(std::span<const double> unconstrained) const;
};

/// Returns nothing if the tape has no structure that could be used. It was traced at `unconstrained`. The
/// globals are chosen here, unless they are given.
std::optional<Structure> find_structure(Tape tape, const ModelInfo& info,
                                        std::span<const double> unconstrained,
                                        std::span<const std::size_t> globals = {});

}  // namespace dampc::latent

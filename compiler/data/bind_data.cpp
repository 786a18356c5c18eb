#include "data/bind_data.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <chrono>
#include <map>
#include <set>

#include "data/constraints.hpp"
#include "data/csv_columns.hpp"
#include "data/gather.hpp"
#include "data/level_order.hpp"
#include "data/text.hpp"
#include "syntax/compound.hpp"
#include "syntax/fail.hpp"
#include "syntax/walk.hpp"

namespace dampc {
namespace {

/// Returns the variable that a size or a bound names, if it is given and is nothing but a name.
const ast::Symbol* named_by(const std::shared_ptr<ast::Expr>& expr) {
  return expr ? symbol_of(*expr) : nullptr;
}

bool is_sized_by(const ast::Declaration& declaration, const ast::Symbol* size) {
  return std::ranges::count(declaration.sizes, size, named_by) > 0;
}

/// Returns the levels of a variable that is a single column of levels, or null.
const Levels* levels_of(const Given& given) {
  return given.levels.size() == 1 && !given.levels[0].is_dummies ? given.levels.data() : nullptr;
}

bool varies(const auto& values) {
  return std::ranges::adjacent_find(values, std::not_equal_to()) != values.end();
}

class Binder {
 public:
  Binder(const ast::Program& program, DataScope& scope, DataReport& report)
      : program_(program), scope_(scope), report_(report) {
    for (const ast::StmtPtr& statement : program.data.statements) {
      declarations_.push_back(&std::get<ast::Declaration>(statement->node));
    }
  }

  void run(DataSources sources) {
    const bool accepts_guesses = sources.accepts_guesses;
    gathered_ = gather(describe_variables(), std::move(sources));
    verify_rows_align();
    warn_of_unlike_levels();
    for (std::size_t variable = 0; variable < declarations_.size(); ++variable) bind(variable);
    for (std::size_t variable = 0; variable < declarations_.size(); ++variable)
      verify_order(variable, accepts_guesses);
  }

 private:
  std::vector<Declared> describe_variables() const {
    std::vector<Declared> declared;
    for (const ast::Declaration* declaration : declarations_) {
      const ast::Symbol* symbol = declaration->symbol.get();
      const bool is_inferable = symbol->type == ast::Type{ast::Base::Int, 0} &&
                                std::ranges::any_of(declarations_, [symbol](const auto* other) {
                                  return is_sized_by(*other, symbol) || named_by(other->upper) == symbol;
                                });
      declared.push_back({{named_symbol(*symbol).name, symbol->type.base == ast::Base::Int,
                           symbol->type.rank(), symbol->path},
                          is_inferable,
                          declaration});
    }
    return declared;
  }

  const std::string& name_of(std::size_t variable) const { return declarations_[variable]->symbol->name; }

  /// Rows dropped from one file would pair the rest with the wrong rows of another source.
  void verify_rows_align() const {
    for (std::size_t i = 0; i < declarations_.size(); ++i) {
      const std::optional<Given>& given = gathered_.values[i];
      if (!given || given->dropped_rows == 0 || declarations_[i]->sizes.empty()) continue;
      const ast::Symbol* rows = named_by(declarations_[i]->sizes[0]);
      for (std::size_t j = 0; rows != nullptr && j < declarations_.size(); ++j) {
        const std::optional<Given>& other = gathered_.values[j];
        if (!other || other->table == given->table || !is_sized_by(*declarations_[j], rows)) continue;
        fail_at(
            declarations_[j]->symbol->span,
            fmt::format("`--missing drop` took rows from `{}` ({}), so it would no longer line up with `{}` "
                        "({}); put both in one table",
                        name_of(i), given->origin, name_of(j), other->origin));
      }
    }
  }

  /// Home and away teams, say, are numbered alike only if each column has them all.
  void warn_of_unlike_levels() {
    std::map<const ast::Symbol*, const Levels*> first_by_bound;
    for (std::size_t i = 0; i < declarations_.size(); ++i) {
      const ast::Symbol* bound = named_by(declarations_[i]->upper);
      const Levels* levels = gathered_.values[i] ? levels_of(*gathered_.values[i]) : nullptr;
      if (bound == nullptr || levels == nullptr) continue;
      const Levels* first = first_by_bound.try_emplace(bound, levels).first->second;
      if (first->texts == levels->texts) continue;
      report_.warnings.push_back(fmt::format(
          "{}: `{}` and `{}` share the upper bound `{}` but not their levels, so one code may stand "
          "for different texts in the two",
          location_of(declarations_[i]->symbol->span), first->key, levels->key, bound->name));
    }
  }

  /// A size seen outright is the best evidence, then a count of levels, then `[]` or a bare number.
  std::optional<Given> infer(std::size_t variable) {
    const ast::Symbol* symbol = declarations_[variable]->symbol.get();
    if (symbol->type != ast::Type{ast::Base::Int, 0}) return std::nullopt;
    enum Strength { Nothing, Shorthand, LevelCount, Size };
    Strength best = Nothing;
    Given inferred{.value = {.is_int = true, .ints = {0}}};
    const auto consider = [&](Strength strength, std::int64_t value, std::size_t witness) {
      if (strength < best || (strength == best && (best != LevelCount || value <= inferred.value.ints[0])))
        return;
      best = strength;
      inferred.value.ints[0] = value;
      inferred.origin = fmt::format("inferred from `{}`", name_of(witness));
    };
    for (std::size_t other = variable + 1; other < declarations_.size(); ++other) {
      if (!gathered_.values[other]) continue;
      const Given& given = *gathered_.values[other];
      const ast::Declaration& declaration = *declarations_[other];
      const Dims& dims = given.value.dims;
      for (std::size_t axis = 0; axis < declaration.sizes.size(); ++axis) {
        if (named_by(declaration.sizes[axis]) != symbol) continue;
        if (axis < dims.size())
          consider(dims.size() == declaration.sizes.size() ? Size : Shorthand, dims[axis], other);
        // A shape of the wrong rank gives a size too, so that the error is about that shape.
        if (axis >= dims.size() && element_count(given.value) > 0) consider(Shorthand, 1, other);
      }
      for (const Levels& levels : given.levels) {
        if (named_by(declaration.upper) == symbol && !levels.is_dummies) {
          consider(LevelCount, std::ssize(levels.texts), other);
        }
      }
    }
    if (best == Nothing) return std::nullopt;
    report_.inferred[symbol->name] = inferred.value.ints[0];
    return inferred;
  }

  Dims evaluate_sizes(const ast::Declaration& declaration) {
    Dims dims;
    for (const std::shared_ptr<ast::Expr>& size : declaration.sizes) {
      dims.push_back(scope_.evaluate(*size).ints.at(0));
      if (count_of(dims)) continue;
      fail_at(size->span,
              fmt::format("`{}` cannot have the size {}; {}", declaration.symbol->name,
                          size_text(size, dims.back()),
                          dims.back() < 0 ? "expected 0 or more" : "a variable holds at most 2^40 values"));
    }
    return dims;
  }

  /// Returns a text such as "3" or "`n` = 3 (inferred from `y`)".
  std::string size_text(const std::shared_ptr<ast::Expr>& size, std::int64_t value) const {
    if (std::holds_alternative<ast::IntLiteral>(size->node)) return std::to_string(value);
    const auto origin = origins_.find(named_by(size));
    return fmt::format("`{}` = {}{}", text_of(size->span), value,
                       origin == origins_.end() ? "" : fmt::format(" ({})", origin->second));
  }

  [[noreturn]] void fail_as_missing(std::size_t variable) const {
    // If a size or a count of levels is lacking because all that it measures is, then that is what the user
    // must give.
    const ast::Symbol* symbol = &named_symbol(*declarations_[variable]->symbol);
    std::string advice;
    std::size_t measured = 0;
    for (std::size_t other = declarations_.size(); other-- > variable + 1;) {
      const ast::Declaration& declaration = *declarations_[other];
      if (!is_sized_by(declaration, symbol) && named_by(declaration.upper) != symbol) continue;
      if (!gathered_.values[other]) {
        measured = other;
        continue;
      }
      advice = fmt::format(", and `{}` does not settle it; give it with `--set {}=VALUE`", name_of(other),
                           symbol->name);
    }
    std::string hint = near_name_hint(symbol->name, gathered_.unused_names);
    if (measured > 0 && advice.empty() && hint.empty()) {
      const bool is_size = is_sized_by(*declarations_[measured], symbol);
      advice = fmt::format(" or its {} `{}`", is_size ? "size" : "upper bound", symbol->name);
      symbol = &named_symbol(*declarations_[measured]->symbol);
      hint = near_name_hint(symbol->name, gathered_.unused_names);
    }
    if (hint.empty() && !gathered_.unused_names.empty()) {
      hint = fmt::format("; it also has {}", quote_list(gathered_.unused_names));
      if (gathered_.has_table && advice.find("--set") == std::string::npos)
        hint += fmt::format("; to take it from columns, use --bind '{}=COLUMNS'", symbol->name);
    }
    fail_at(symbol->span, fmt::format("the data does not give `{}`{}{}", symbol->name, advice, hint));
  }

  [[noreturn]] void fail_as_misshapen(const ast::Declaration& declaration, const Given& given,
                                      const Dims& dims) const {
    std::string sizes;
    for (std::size_t axis = 0; axis < dims.size(); ++axis) {
      sizes += (axis > 0 ? " by " : "") + size_text(declaration.sizes[axis], dims[axis]);
    }
    const Dims& found = given.value.dims;
    std::string note;
    if (found.size() == 2 && dims == Dims{found[1], found[0]}) note = "; are rows and columns swapped?";
    if (given.dropped_rows > 0)
      note = fmt::format("; `--missing drop` took {}", counted(given.dropped_rows, "row"));
    const std::string expected = dims.empty() ? "it is declared as a single number"
                                 : found.size() == dims.size()
                                     ? fmt::format("its declared size is {}", sizes)
                                     : fmt::format("it is declared with {}, of size {}",
                                                   counted(std::ssize(dims), "dimension"), sizes);
    fail_at(declaration.symbol->span, fmt::format("`{}` {} ({}), but {}{}", declaration.symbol->name,
                                                  shape_phrase(found), given.origin, expected, note));
  }

  void bind(std::size_t variable) {
    const ast::Declaration& declaration = *declarations_[variable];
    const ast::Symbol& symbol = *declaration.symbol;
    const Dims dims = evaluate_sizes(declaration);
    std::optional<Given>& given = gathered_.values[variable];
    if (!given) given = infer(variable);
    // As in Stan, a variable with no elements need not be given.
    if (!given && count_of(dims) == 0)
      given = {.value = {.dims = dims, .is_int = symbol.type.base == ast::Base::Int}};
    if (!given) fail_as_missing(variable);
    if (!fit_shape(given->value, dims)) fail_as_misshapen(declaration, *given, dims);
    verify_constraints(declaration, *given, scope_);
    for (const Levels& levels : given->levels) report_.levels[levels.key] = levels.texts;
    if (varies(given->value.ints) || varies(given->value.reals)) varying_.insert(&symbol);
    origins_[&symbol] = given->origin;
    scope_.define(symbol, std::move(given->value));
  }

  /// Byte order makes `low`, `medium` and `high` 2, 3 and 1, so it serves only where no order means anything.
  void verify_order(std::size_t variable, bool accepts_guesses) {
    const std::optional<Given>& given = gathered_.values[variable];
    if (!given) return;
    const ast::Symbol& symbol = *declarations_[variable]->symbol;
    for (const Levels& levels : given->levels) {
      if (levels.is_stated || levels.is_dummies) continue;
      const std::optional<OrderedUse> use = find_ordered_use(program_, symbol, levels.position, varying_);
      if (!use) continue;
      const std::string fault = fmt::format(
          "the levels of `{}` {}, so their order matters, but it is not stated", symbol.name, use->role);
      const std::string option = levels_option(symbol.name, levels.column, levels.texts);
      if (accepts_guesses) {
        report_.warnings.push_back(
            fmt::format("{}: {}; this run keeps the order that it began with, as by {}",
                        location_of(use->span), fault, option));
        continue;
      }
      std::string advice = fmt::format("  To state it, put the texts in order in {}", option);
      if (symbol.type.rank() > 1) advice += ", beside any other columns";
      if (given->is_whole_file) advice += ", and give the file as `--data FILE`";
      if (levels.texts.size() == 2)
        advice += fmt::format("\n  For 0 and 1, say which text is 1 by a test: {}",
                              quote(levels.column + "==VALUE"));
      fail_at(use->span, fault, advice);
    }
  }

  const ast::Program& program_;
  DataScope& scope_;
  DataReport& report_;
  std::vector<const ast::Declaration*> declarations_;
  Gathered gathered_;
  std::map<const ast::Symbol*, std::string> origins_;
  std::set<const ast::Symbol*> varying_;
};

}  // namespace

void bind_data(const ast::Program& program, Data data, DataScope& scope) {
  const auto start = std::chrono::steady_clock::now();
  DataSources sources = take_sources(std::move(data));
  const std::shared_ptr<DataReport> report = sources.report;
  Binder(program, scope, *report).run(std::move(sources));
  report->seconds = std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
}

}  // namespace dampc

#include "cmdstan/settings.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <nlohmann/json.hpp>
#include <ranges>

#include "cmdstan/strings.hpp"
#include "dampc/error.hpp"
#include "syntax/words.hpp"

namespace dampc::cmdstan {
namespace {

/// The values that an argument may have.
struct Domain {
  enum class Kind { Section, Text, Choice, Flag, Whole, Real };
  Kind kind;
  double min = 0;
  double max = 0;
  std::string_view choices;
};
using Kind = Domain::Kind;

constexpr Domain section{Kind::Section};
constexpr Domain any_text{Kind::Text};
constexpr Domain on_or_off{Kind::Flag};
constexpr Domain whole(double min, double max = 0x1p31 - 1) { return {Kind::Whole, min, max}; }
constexpr Domain real(double min = 0, double max = 1e300) { return {Kind::Real, min, max}; }
constexpr Domain one_of(std::string_view choices) { return {.kind = Kind::Choice, .choices = choices}; }

struct Argument {
  /// It is empty for an argument of every method.
  std::string_view method;
  /// A section or a choice holds the arguments after it that are deeper.
  int depth;
  std::string_view name;
  Domain domain;
  std::string_view initial;
  /// This says why any other value has no effect, if it has none.
  std::string_view unused_since;
};

constexpr std::string_view own_warmup = "dampc's warm-up tunes the sampler in its own way";
constexpr std::string_view own_optimizer = "dampc's L-BFGS has its own steps and its own test for a mode";
constexpr std::string_view no_opencl = "dampc does not use OpenCL";

constexpr auto arguments = std::to_array<Argument>({
    {"sample", 1, "num_samples", whole(0), "1000"},
    {"sample", 1, "num_warmup", whole(0), "1000"},
    {"sample", 1, "save_warmup", on_or_off, "0"},
    {"sample", 1, "thin", whole(1), "1"},
    {"sample", 1, "adapt", section},
    {"sample", 2, "engaged", on_or_off, "1", own_warmup},
    {"sample", 2, "gamma", real(), "0.05", own_warmup},
    {"sample", 2, "delta", real(0.01, 0.9999), "0.8"},
    {"sample", 2, "kappa", real(), "0.75", own_warmup},
    {"sample", 2, "t0", real(), "10", own_warmup},
    {"sample", 2, "init_buffer", whole(0), "75", own_warmup},
    {"sample", 2, "term_buffer", whole(0), "50", own_warmup},
    {"sample", 2, "window", whole(0), "25", own_warmup},
    {"sample", 2, "save_metric", on_or_off, "0"},
    {"sample", 1, "algorithm", one_of("hmc fixed_param"), "hmc"},
    {"sample", 2, "engine", one_of("nuts static"), "nuts", "warm-up chooses the sampler"},
    {"sample", 3, "max_depth", whole(1), "10"},
    {"sample", 2, "metric", one_of("diag_e dense_e unit_e"), "diag_e", "warm-up chooses the metric"},
    {"sample", 2, "metric_file", any_text, "", "warm-up chooses the metric"},
    {"sample", 2, "stepsize", real(), "1", "warm-up chooses the step size"},
    {"sample", 2, "stepsize_jitter", real(0, 1), "0", "warm-up chooses the step size"},
    {"sample", 1, "num_chains", whole(1), "1"},
    {"optimize", 1, "algorithm", one_of("lbfgs bfgs newton"), "lbfgs", "dampc optimizes by L-BFGS"},
    {"optimize", 2, "init_alpha", real(), "0.001", own_optimizer},
    {"optimize", 2, "tol_obj", real(), "1e-12", own_optimizer},
    {"optimize", 2, "tol_rel_obj", real(), "10000", own_optimizer},
    {"optimize", 2, "tol_grad", real(), "1e-08", own_optimizer},
    {"optimize", 2, "tol_rel_grad", real(), "10000000", own_optimizer},
    {"optimize", 2, "tol_param", real(), "1e-08", own_optimizer},
    {"optimize", 2, "history_size", whole(1), "5", own_optimizer},
    {"optimize", 1, "jacobian", on_or_off, "0"},
    {"optimize", 1, "iter", whole(1), "20000"},
    {"optimize", 1, "save_iterations", on_or_off, "0"},
    {"laplace", 1, "mode", any_text},
    {"laplace", 1, "jacobian", on_or_off, "1"},
    {"laplace", 1, "draws", whole(1), "1000"},
    {"laplace", 1, "calculate_lp", on_or_off, "1", "the check of the approximation needs the log density"},
    {"generate_quantities", 1, "fitted_params", any_text},
    {"generate_quantities", 1, "num_chains", whole(1), "1"},
    {"log_prob", 1, "unconstrained_params", any_text},
    {"log_prob", 1, "constrained_params", any_text},
    {"log_prob", 1, "jacobian", on_or_off, "1"},
    {"diagnose", 1, "test", one_of("gradient"), "gradient"},
    {"diagnose", 2, "epsilon", real(1e-300), "1e-06"},
    {"diagnose", 2, "error", real(), "1e-06"},
    {"", 0, "id", whole(0), "1"},
    {"", 0, "data", section},
    {"", 1, "data file", any_text},
    {"", 0, "init", any_text, "2"},
    {"", 0, "random", section},
    {"", 1, "seed", whole(-1, 0x1p32 - 1), "-1"},
    {"", 0, "output", section},
    {"", 1, "output file", any_text, "output.csv"},
    {"", 1, "diagnostic_file", any_text, "", "dampc keeps no momenta or gradients to write"},
    {"", 1, "refresh", whole(0), "100"},
    {"", 1, "sig_figs", whole(-1, 18), "-1"},
    {"", 1, "profile_file", any_text},
    {"", 1, "save_cmdstan_config", on_or_off, "0"},
    {"", 0, "num_threads", whole(-1, 1024), "1"},
    {"", 0, "opencl", section},
    {"", 1, "platform", whole(-1), "-1", no_opencl},
    {"", 1, "device", whole(-1), "-1", no_opencl},
});

constexpr std::string_view methods = "sample optimize laplace generate_quantities log_prob diagnose";

auto arguments_of(std::string_view method) {
  return arguments | std::views::filter([method](const Argument& argument) {
           return argument.method.empty() || argument.method == method;
         });
}

const Argument* find_argument(std::string_view method, std::string_view name) {
  for (const Argument& argument : arguments_of(method)) {
    if (argument.name == name) return &argument;
  }
  return nullptr;
}

std::string_view last_word(std::string_view name) { return name.substr(name.rfind(' ') + 1); }

[[noreturn]] void refuse_argument(const std::string& message) { throw Error(ErrorKind::Options, message); }

std::string_view method_in(std::string_view word) {
  return word.starts_with("method=") ? word.substr(7) : word;
}

std::string find_method(Words words) {
  for (const std::string& word : words) {
    const std::string_view name = method_in(word);
    if (is_one_of(name, "pathfinder variational")) {
      refuse_argument(fmt::format(
          "dampc has no method `{}`; use `sample`, or `laplace` for a quick approximation, or else CmdStan",
          name));
    }
    if (is_one_of(name, methods)) return std::string(name);
  }
  refuse_argument(fmt::format("a method is needed: {}", replaced(methods, " ", ", ")));
}

/// Returns the value in the form that the output shows.
std::string checked_value(const Argument& argument, const std::string& value) {
  const auto& [kind, min, max, choices] = argument.domain;
  const auto refuse = [&](const std::string& wanted) {
    refuse_argument(
        fmt::format("`{}` is not a valid value for `{}`, which takes {}", value, argument.name, wanted));
  };
  if (kind == Kind::Section) refuse("none");
  if (kind == Kind::Choice && !is_one_of(value, choices)) refuse(replaced(choices, " ", " or "));
  if (kind == Kind::Flag && !flag_in(value)) refuse("0 or 1");
  if (kind == Kind::Flag) return *flag_in(value) ? "1" : "0";
  if (kind != Kind::Whole && kind != Kind::Real) return value;
  // R writes a round count as 1e+05.
  const double number = number_in(value).value_or(std::nan(""));
  if (!(number >= min && number <= max) || (kind == Kind::Whole && number != std::floor(number)))
    refuse(fmt::format("a {}number from {} to {}", kind == Kind::Whole ? "whole " : "", min, max));
  return fmt::format("{}", number);
}

}  // namespace

// A name means the same in every section of a method, so only `file` depends on its place.
Settings::Settings(Words words) : method_(find_method(words)) {
  for (const Argument& argument : arguments_of(method_)) values_.emplace(argument.name, argument.initial);
  std::string last_section;
  for (const std::string& word : words) {
    if (method_in(word) == method_) continue;
    const std::size_t equals = word.find('=');
    const std::string name = word.substr(0, equals);
    const Argument* const argument = find_argument(method_, name == "file" ? last_section + " file" : name);
    if (argument == nullptr && name == "file") refuse_argument("`file` must follow `data` or `output`");
    if (argument == nullptr)
      refuse_argument(fmt::format("the method {} has no argument `{}`", method_, word));
    if (equals != std::string::npos) {
      set(argument->name, word.substr(equals + 1));
    } else if (argument->domain.kind == Kind::Section) {
      last_section = name;
    } else {
      refuse_argument(fmt::format("`{0}` needs a value, as in `{0}=...`", name));
    }
  }
  for (const Argument& argument : arguments_of(method_)) {
    if (!argument.unused_since.empty()) drop(argument.name, argument.unused_since);
  }
}

const std::string& Settings::text(std::string_view name) const { return values_.at(std::string(name)); }

double Settings::number(std::string_view name) const { return number_in(text(name)).value(); }

bool Settings::is_default(std::string_view name) const {
  return text(name) == find_argument(method_, name)->initial;
}

void Settings::set(std::string_view name, const std::string& value) {
  values_.at(std::string(name)) = checked_value(*find_argument(method_, name), value);
}

std::string Settings::no_effect(std::string_view name, std::string_view reason) const {
  return fmt::format("`{}={}` has no effect, since {}", name, text(name), reason);
}

void Settings::drop(std::string_view name, std::string_view reason) {
  if (is_default(name)) return;
  unused_.push_back(no_effect(name, reason));
  set(name, std::string(find_argument(method_, name)->initial));
}

std::vector<std::string> Settings::lines() const {
  std::vector<std::string> lines{"method = " + method_};
  for (const Argument& argument : arguments_of(method_)) {
    std::string& line = lines.emplace_back(2 * argument.depth, ' ');
    line += last_word(argument.name);
    if (argument.domain.kind != Kind::Section) line += " = " + replaced(text(argument.name), "\n", " ");
  }
  return lines;
}

std::string Settings::json(const std::string& model_name) const {
  using Tree = nlohmann::ordered_json;
  Tree tree{{"stan_major_version", std::to_string(stan_major)},
            {"stan_minor_version", std::to_string(stan_minor)},
            {"stan_patch_version", std::to_string(stan_patch)},
            {"model_name", model_name},
            {"method", {{"value", method_}}}};
  // Each depth's place in the tree is what the last argument above it left here.
  std::vector<Tree::json_pointer> places(5);
  places[1] = Tree::json_pointer("/method") / method_;
  for (const Argument& argument : arguments_of(method_)) {
    const Tree::json_pointer place = places.at(argument.depth) / std::string(last_word(argument.name));
    const Kind kind = argument.domain.kind;
    const std::string& value = text(argument.name);
    places.at(argument.depth + 1) = kind == Kind::Choice ? place / value : place;
    if (kind == Kind::Choice) tree[place / "value"] = value;
    if (kind == Kind::Text) tree[place] = value;
    if (kind == Kind::Flag) tree[place] = flag(argument.name);
    if (kind == Kind::Whole) tree[place] = count(argument.name);
    if (kind == Kind::Real) tree[place] = number(argument.name);
  }
  return tree.dump(2, ' ', false, Tree::error_handler_t::replace) + '\n';
}

}  // namespace dampc::cmdstan

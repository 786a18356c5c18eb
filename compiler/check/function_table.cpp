#include "check/function_table.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <tuple>

#include "check/function_names.hpp"
#include "check/library.hpp"
#include "check/typing.hpp"
#include "check/unknown_function.hpp"
#include "syntax/fail.hpp"
#include "syntax/limits.hpp"
#include "syntax/parse.hpp"
#include "syntax/type_name.hpp"
#include "syntax/words.hpp"

namespace dampc {
namespace {

std::vector<ast::Type> parameter_types(const ast::Function& function) {
  std::vector<ast::Type> types;
  types.reserve(function.parameters.size());
  for (const auto& parameter : function.parameters) types.push_back(parameter->type);
  return types;
}

const IntrinsicInfo* find_intrinsic(std::string_view name) {
  const auto found = std::ranges::find(intrinsics(), name, &IntrinsicInfo::name);
  return found == intrinsics().end() ? nullptr : &*found;
}

/// The functions that a call can name. Finite constants are never dropped, so `_lupdf` is `_lpdf`.
std::vector<std::string> names_meant(const std::string& name, bool is_tilde) {
  if (is_tilde) return {name + "_lpdf", name + "_lpmf"};
  if (!is_one_of(suffix_of(name), "_lupdf _lupmf")) return {name};
  return {std::string(name).erase(name.rfind('u'), 1)};
}

void verify_suffix(const ast::Function& function) {
  const std::string_view suffix = suffix_of(function.name);
  if (is_one_of(suffix, "_lupdf _lupmf")) {
    fail_at(function.span, fmt::format("define `{}` instead, which gives `{}` too",
                                       names_meant(function.name, false)[0], function.name));
  }
  if (!is_density(function.name)) return;
  if (function.result != real_type)
    fail_at(function.span, fmt::format("an `{}` function must return `real`", suffix));
  const bool is_mass = suffix == "_lpmf";
  if (function.parameters.empty() || holds_only_ints(function.parameters[0]->type) != is_mass) {
    fail_at(function.span,
            "the first argument holds reals for an `_lpdf` function, and ints for an `_lpmf` function");
  }
}

void verify_bar(const ast::Call& call) {
  const bool wants_bar = takes_bar(call.name);
  if (call.has_bar && !wants_bar) {
    fail_at(call.name_span,
            fmt::format("`{}` is not a density, so commas separate all its arguments", call.name));
  }
  if (!call.has_bar && wants_bar && call.arguments.size() > 1) {
    fail_at(call.name_span,
            fmt::format("`{0}` needs `|` after its first argument: `{0}(y | ...)`", call.name));
  }
}

std::string describe(const ast::Function& function) {
  switch (function.broadcast) {
    case ast::Broadcast::Elementwise:
      if (function.is_random())
        return signature_of(function) + ", or an array of draws for vectors and arrays";
      return signature_of(function) + ", or elementwise over containers of one type";
    case ast::Broadcast::Summed:
      return signature_of(function) + ", or summed over one more index of any argument";
    case ast::Broadcast::Flat:
      return signature_of(function) + ", or with a vector, row_vector or matrix for an array";
    case ast::Broadcast::None:
      break;
  }
  return signature_of(function);
}

}  // namespace

std::string signature_of(const ast::Function& function) {
  return fmt::format("{} {}({})", to_string(function.result), function.name,
                     to_string(parameter_types(function)));
}

FunctionTable::FunctionTable(ast::Program& program) : program_(program) {
  program.sources.insert(program.sources.end(), library().sources.begin(), library().sources.end());
  if (program.functions.size() > limits::functions) {
    fail_at(program.functions[limits::functions]->span,
            fmt::format("a model may have at most {} functions", limits::functions));
  }
  const auto definition_of = [&](const ast::Function& function) -> const ast::Function* {
    for (const Overload& other : user_[function.name]) {
      if (parameter_types(*other.function) == parameter_types(function)) return other.function;
    }
    return nullptr;
  };
  for (const auto& function : program.functions) {
    verify_suffix(*function);
    if (!function->body) continue;
    if (const ast::Function* earlier = definition_of(*function)) {
      fail_at(function->span, fmt::format("`{}` is already defined for these argument types, on line {}",
                                          function->name, position_of(earlier->span).line));
    }
    user_[function->name].push_back({function.get()});
  }
  for (const auto& function : program.functions) {
    const ast::Function* definition = definition_of(*function);
    if (definition == nullptr || definition->result != function->result) {
      fail_at(function->span, fmt::format("`{}` is declared but never defined", signature_of(*function)));
    }
  }
  std::erase_if(program.functions, [](const auto& function) { return !function->body; });
}

void FunctionTable::declare(const ast::Function& foreign) {
  verify_suffix(foreign);
  std::vector<Overload>& overloads = user_[foreign.name];
  if (!overloads.empty()) {
    fail_at(foreign.span,
            fmt::format("`{}` is already declared, on line {}, and an `extern` function cannot be overloaded",
                        foreign.name, position_of(overloads[0].function->span).line));
  }
  overloads.push_back({&foreign});
}

std::vector<const ast::Function*> FunctionTable::defined(const std::string& name) const {
  std::vector<const ast::Function*> functions;
  if (const auto own = user_.find(names_meant(name, false)[0]); own != user_.end()) {
    for (const Overload& overload : own->second) {
      if (overload.function->body) functions.push_back(overload.function);
    }
  }
  return functions;
}

std::vector<std::string_view> FunctionTable::defined_names() const {
  std::vector<std::string_view> names;
  for (const auto& own : user_) {
    if (!defined(own.first).empty()) names.emplace_back(own.first);
  }
  return names;
}

std::vector<FunctionTable::Overload>& FunctionTable::library_overloads(const std::string& name,
                                                                       Rarity rarity) {
  const auto [found, is_new] = library_.try_emplace({name, rarity});
  if (is_new) {
    for (const LibraryEntry& entry : library().entries) {
      if (entry.name != name) continue;
      for (const Span definition : spell_overloads(entry, rarity, program_.sources)) {
        auto function = parse_library_function(definition);
        found->second.push_back({function.get(), std::move(function)});
      }
    }
  }
  return found->second;
}

std::vector<FunctionTable::Overload*> FunctionTable::candidates(const ast::Call& call, bool is_tilde,
                                                                const std::vector<ast::Type>* types) {
  const Source* source = call.name_span.source;
  const bool from_library = source->is_library;
  const auto visible = visible_.find(source);
  const bool sees_user =
      !call.is_implicit &&
      (!from_library || (visible != visible_.end() && visible->second.contains(call.name)));
  std::vector<Overload*> result;
  for (const std::string& name : names_meant(call.name, is_tilde)) {
    if (const auto own = user_.find(name); own != user_.end() && sees_user) {
      for (Overload& overload : own->second) result.push_back(&overload);
    }
    bool has_fit = false;
    for (const Rarity rarity : {Rarity::Common, Rarity::Rare}) {
      if (has_fit) break;
      for (Overload& overload : library_overloads(name, rarity)) {
        if (!from_library && overload.function->is_internal) continue;
        result.push_back(&overload);
        has_fit = has_fit || types == nullptr || match_call(*overload.function, *types).has_value();
      }
    }
  }
  return result;
}

FunctionTable::Overload& FunctionTable::with_guard(Overload& overload) {
  const ast::Function& function = *overload.function;
  if (!function.span.source->is_library) return overload;
  for (Overload& guard : library_overloads("guarded_" + function.name)) {
    if (parameter_types(*guard.function) == parameter_types(function)) return guard;
  }
  return overload;
}

void FunctionTable::reach(Overload& overload) {
  if (overload.unreached) program_.functions.push_back(std::move(overload.unreached));
}

bool FunctionTable::offers(const std::string& name, const std::vector<ast::Type>& types) {
  const ast::Call call{.name = name, .name_span = {program_.sources.front().get()}};
  return std::ranges::any_of(candidates(call, false, &types), [&](const Overload* overload) {
    return match_call(*overload->function, types).has_value();
  });
}

const ast::Function& FunctionTable::from_library(const std::string& name) {
  Overload& overload = library_overloads(name).at(0);
  reach(overload);
  return *overload.function;
}

const ast::Function& FunctionTable::adopt(std::string definition, std::set<std::string> visible) {
  const auto length = static_cast<std::uint32_t>(definition.size());
  const auto& source = program_.sources.emplace_back(
      std::make_shared<const Source>(Source{"<generated>", std::move(definition), true}));
  visible_[source.get()] = std::move(visible);
  ast::Function& function =
      *program_.functions.emplace_back(parse_library_function({source.get(), 0, length}));
  function.is_derived = true;
  return function;
}

void FunctionTable::reach_whole_library() {
  for (const LibraryEntry& entry : library().entries) {
    for (const Rarity rarity : {Rarity::Common, Rarity::Rare}) {
      for (Overload& overload : library_overloads(std::string(entry.name), rarity)) reach(overload);
    }
  }
}

void FunctionTable::verify_name(const ast::Call& call, bool is_tilde) {
  if (!candidates(call, is_tilde).empty() || (!is_tilde && find_intrinsic(call.name) != nullptr)) return;
  const std::vector<std::string> meant = names_meant(call.name, is_tilde);
  for (const auto& foreign : program_.externs) {
    if (std::ranges::count(meant, foreign->name) == 0) continue;
    fail_at(call.name_span,
            fmt::format("`{}` is declared `extern` on line {}, and only the blocks after that can call it",
                        foreign->name, position_of(foreign->span).line));
  }
  std::vector<std::string_view> known;
  known.reserve(user_.size() + library().entries.size() + intrinsics().size());
  for (const auto& own : user_) known.emplace_back(own.first);
  for (const LibraryEntry& entry : library().entries) {
    if (!entry.is_internal) known.push_back(entry.name);
  }
  for (const IntrinsicInfo& intrinsic : intrinsics()) known.push_back(intrinsic.name);
  fail_on_unknown_function(call, is_tilde, known);
}

ast::Type FunctionTable::resolve(ast::Call& call, bool is_tilde) {
  if (!is_tilde) verify_bar(call);
  std::vector<ast::Type> types;
  types.reserve(call.arguments.size());
  for (const auto& argument : call.arguments) types.push_back(argument->type);

  // An `@operator` comes last. Otherwise the fewest promotions win; then the user's own function; then a
  // function that need not broadcast. Among the library's a real result comes before a complex one, and after
  // `~` a mass function before a density.
  struct Fit {
    std::tuple<bool, int, bool, bool, bool, bool> cost;
    Overload* overload;
    ast::Type result;
  };
  std::vector<Fit> fits;
  const std::vector<Overload*> overloads = candidates(call, is_tilde, &types);
  for (Overload* overload : overloads) {
    if (const auto match = match_call(*overload->function, types)) {
      const bool is_library = overload->function->span.source->is_library;
      fits.push_back({{overload->function->is_operator, match->promotions, is_library,
                       is_library && match->result.is_complex, match->broadcasts,
                       !overload->function->name.ends_with("_lpmf")},
                      overload,
                      match->result});
    }
  }
  if (!fits.empty()) {
    const Fit& best = *std::ranges::min_element(fits, {}, &Fit::cost);
    const ast::Function& function = *best.overload->function;
    // The library's overloads agree wherever they tie, so its first is as good as any.
    for (const Fit& other : fits) {
      if (&other == &best || other.cost != best.cost || function.span.source->is_library) continue;
      fail_at(call.name_span, fmt::format("this call fits `{}` and `{}` equally well", signature_of(function),
                                          signature_of(*other.overload->function)));
    }
    const Source* source = call.name_span.source;
    Overload& called = source->is_library ? *best.overload : with_guard(*best.overload);
    reach(called);
    if (function.foreign && !function.foreign->first_call) function.foreign->first_call = call.name_span;
    call.is_unnormalised = call.name != function.name || (source->is_library && !visible_.contains(source));
    call.function = called.function;
    call.name = function.name;
    return best.result;
  }

  std::string offers;
  for (const Overload* overload : overloads) offers += "\n    " + describe(*overload->function);
  if (const IntrinsicInfo* info = is_tilde ? nullptr : find_intrinsic(call.name)) {
    if (const auto result = intrinsic_type(info->intrinsic, types)) {
      call.intrinsic = info->intrinsic;
      return *result;
    }
    offers += fmt::format("\n    {}({})", info->name, info->usage);
  }
  const std::string given = is_tilde ? fmt::format("{} ~ {}({})", to_string(types[0]), call.name,
                                                   to_string(std::span(types).subspan(1)))
                                     : fmt::format("{}({})", call.name, to_string(types));
  fail_at(call.name_span, fmt::format("no signature fits `{}`", given), "  The signatures are:" + offers);
}

}  // namespace dampc

#include "dampc/plan.hpp"

#include <fmt/core.h>
#include <fmt/format.h>

#include <algorithm>

#include <map>
#include <set>
#include <tuple>
#include <utility>

#include "dampc/error.hpp"

namespace dampc {
namespace {

std::string tier_name(int tier) {
  if (tier == 1) return "cheap";
  if (tier == 2) return "moderate";
  if (tier == 3) return "expensive";
  return fmt::format("tier {}", tier);
}

void add_term(Stage& stage, const ModelInfo& info, std::size_t index) {
  const Term& term = info.terms[index];
  stage.summands.push_back({.term = index});
  stage.tier = std::max(stage.tier, term.tier);
  stage.cost += term.point_cost + term.row_cost;
}

void take_surrogates_away(Plan& plan, const ModelInfo& info) {
  for (std::size_t index = 0; index < info.terms.size(); ++index) {
    const Term& surrogate = info.terms[index];
    if (surrogate.kind != TermKind::Surrogate || surrogate.stands_for.empty()) continue;
    const auto is_original = [&](const Summand& summand) {
      return summand.sign > 0 && info.terms[summand.term].factor == surrogate.stands_for;
    };
    const auto last = std::find_if(plan.rbegin(), plan.rend(), [&](const Stage& stage) {
      return std::ranges::any_of(stage.summands, is_original);
    });
    if (last == plan.rend() || last->tier <= surrogate.tier)
      throw Error(ErrorKind::Model, fmt::format("the surrogate `{}` needs a factor `{}` in a higher tier",
                                                surrogate.factor, surrogate.stands_for));
    last->summands.push_back({.term = index, .sign = -1});
  }
}

Plan declared_stages(const ModelInfo& info, bool has_surrogates) {
  std::map<int, Stage> wholes;
  std::map<std::pair<std::string, int>, Stage> parts;
  std::map<std::string, int> part_counts;
  for (std::size_t index = 0; index < info.terms.size(); ++index) {
    const Term& term = info.terms[index];
    if (term.kind == TermKind::Surrogate && (!has_surrogates || term.stands_for.empty())) continue;
    add_term(term.split == 0 ? wholes[term.tier] : parts[{term.factor, term.split}], info, index);
    part_counts[term.factor] = std::max(part_counts[term.factor], term.split);
  }
  Plan plan;
  for (auto& [tier, stage] : wholes) {
    stage.name = tier_name(tier);
    plan.push_back(std::move(stage));
  }
  for (auto& [part, stage] : parts) {
    stage.name = fmt::format("{} {}/{}", part.first, part.second, part_counts[part.first]);
    stage.is_split = true;
    plan.push_back(std::move(stage));
  }
  std::ranges::sort(plan, {}, [](const Stage& stage) {
    return std::tuple(stage.tier, stage.is_split, stage.summands[0].term);
  });
  if (has_surrogates) take_surrogates_away(plan, info);
  return plan;
}

}  // namespace

std::size_t tier_count(const ModelInfo& info) {
  std::set<int> tiers;
  for (const Term& term : info.terms) tiers.insert(term.tier);
  return tiers.size();
}

Plan make_plan(const ModelInfo& info, Method method) {
  Plan declared = declared_stages(info, method != Method::Mh);
  if (method != Method::Mh || declared.empty()) return declared;
  // Terms keep the order of their tiers, so a cheap rejection still spares the costly work.
  Stage all{.name = "all"};
  for (const Stage& stage : declared) {
    for (const Summand& summand : stage.summands) add_term(all, info, summand.term);
  }
  return {all};
}

}  // namespace dampc

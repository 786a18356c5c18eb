#include "data/csv_labels.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <unordered_map>

#include "dampc/error.hpp"
#include "data/notation.hpp"
#include "data/text.hpp"

namespace dampc {
namespace {

/// `north` and `North` are two levels, which is rarely meant.
void warn_of_twins(const std::vector<std::string>& texts, const std::string& place,
                   std::vector<std::string>& warnings) {
  std::unordered_map<std::string, const std::string*> first_spellings;
  for (const std::string& text : texts) {
    const auto [first, is_new] = first_spellings.try_emplace(loose_label(text), &text);
    if (is_new) continue;
    warnings.push_back(fmt::format("{}: {} and {} are spelt differently, and so are different levels", place,
                                   quote(*first->second), quote(text)));
    return;
  }
}

void warn_of_placeholder(const std::vector<std::string>& texts, const std::string& place,
                         std::vector<std::string>& warnings) {
  const auto found = std::ranges::find_if(texts, is_placeholder);
  if (found == texts.end()) return;
  warnings.push_back(fmt::format("{}: {} is read as a label like any other; {}", place, quote(*found),
                                 advice_on(Notation::Placeholder)));
}

/// An int array takes text as levels, so `12 kg` would become its rank among the other weights.
void question_quantities(const Levels& levels, const std::string& place, std::vector<std::string>& warnings) {
  const auto is_label = [](const std::string& text) { return notation_of(text) == Notation::Label; };
  const auto example = std::ranges::find_if_not(levels.texts, is_placeholder);
  if (example == levels.texts.end() || std::ranges::any_of(levels.texts, is_label)) return;
  const Notation notation = notation_of(*example);
  const bool is_refused = notation == Notation::Percentage;
  const std::string message = fmt::format(
      "{}: cells such as {} {} read as levels 1, 2, ... in byte order; {}, or ask for levels with "
      "{} in --bind",
      place, quote(*example), is_refused ? "would be" : "are", advice_on(notation),
      quote(fmt::format("levels({})", levels.column)));
  if (is_refused) throw Error(message);
  warnings.push_back(message);
}

}  // namespace

void review_spellings(const Levels& levels, const std::string& place, std::vector<std::string>& warnings) {
  if (!levels.is_requested) question_quantities(levels, place, warnings);
  warn_of_twins(levels.texts, place, warnings);
}

void review_levels(const Levels& levels, const std::string& place, std::vector<std::string>& warnings) {
  review_spellings(levels, place, warnings);
  warn_of_placeholder(levels.texts, place, warnings);
}

void warn_of_other_spelling(const std::vector<std::string>& texts, const std::string& operand,
                            const std::string& place, std::vector<std::string>& warnings) {
  const std::string loose = loose_label(operand);
  const auto twin = std::ranges::find_if(
      texts, [&](const std::string& text) { return text != operand && loose_label(text) == loose; });
  if (twin != texts.end()) {
    warnings.push_back(fmt::format("{}: {} is spelt differently from {}, and so is not equal to it", place,
                                   quote(*twin), quote(operand)));
  }
}

void review_test(const std::vector<std::string>& texts, const std::string& operand, const std::string& place,
                 std::vector<std::string>& warnings) {
  warn_of_other_spelling(texts, operand, place, warnings);
  if (!is_placeholder(operand)) warn_of_placeholder(texts, place, warnings);
}

}  // namespace dampc

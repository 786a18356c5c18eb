// Cells that are not numbers, but that look as if they stood for one or for a missing value.
#pragma once

#include <string_view>

namespace dampc {

enum class Notation { Label, Percentage, Negative, Quantity, Date, Placeholder };

/// Recognises what databases, Stata, SAS, NumPy and spreadsheets write where they have no value.
bool is_placeholder(std::string_view text);

/// `text` is trimmed UTF-8, and no number.
Notation notation_of(std::string_view text);

/// Says what the notation is and how to save it instead, to follow a semicolon. A label gets "".
std::string_view advice_on(Notation notation);

}  // namespace dampc

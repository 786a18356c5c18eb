// Looks over the texts of a column for any that were probably not meant as labels of their own.
#pragma once

#include <string>
#include <vector>

#include "data/given.hpp"

namespace dampc {

/// `place` names the file and column. Throws Error if percentages became levels without being asked to.
void review_spellings(const Levels& levels, const std::string& place, std::vector<std::string>& warnings);
/// Does that, and warns of a text that a CSV may have meant for a missing cell.
void review_levels(const Levels& levels, const std::string& place, std::vector<std::string>& warnings);

/// These do the same for a column whose `texts` were compared with `operand`.
void warn_of_other_spelling(const std::vector<std::string>& texts, const std::string& operand,
                            const std::string& place, std::vector<std::string>& warnings);
void review_test(const std::vector<std::string>& texts, const std::string& operand, const std::string& place,
                 std::vector<std::string>& warnings);

}  // namespace dampc

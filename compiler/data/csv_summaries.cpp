#include "data/csv_summaries.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <span>
#include <unordered_map>
#include <utility>

#include "dampc/error.hpp"
#include "data/csv_columns.hpp"
#include "data/csv_rows.hpp"
#include "data/text.hpp"
#include "syntax/words.hpp"

namespace dampc {
namespace {

constexpr std::string_view total_words =
    "total totals subtotal subtotals sum all overall summe zwischensumme gesamt gesamtsumme insgesamt "
    "ergebnis gesamtergebnis somme totaal subtotaal totale subtotale";
constexpr std::string_view mean_words = "mean average avg mittelwert moyenne media promedio";

/// How many of the first columns may say which group a row is in, and how many columns are added up.
constexpr std::size_t key_columns = 4;
constexpr std::size_t summed_columns = 64;

/// Returns two bytes as a small number that ignores case.
constexpr std::size_t bigram(const char* at) { return ((at[0] & 31) << 5) | (at[1] & 31); }

/// For each bigram, a bit for the length of each word that begins with it, and of each that ends with it.
constexpr auto word_lengths = [] {
  std::array<std::array<std::uint16_t, 1024>, 2> lengths{};
  for (std::string_view list : {total_words, mean_words}) {
    while (!list.empty()) {
      const std::size_t size = std::min(list.find(' '), list.size());
      lengths[0][bigram(&list.front())] |= 1U << size;
      lengths[1][bigram(&list[size - 2])] |= 1U << size;
      list.remove_prefix(std::min(size + 1, list.size()));
    }
  }
  return lengths;
}();

/// Returns whether the cell begins and ends with a digit or a sign, and so with no word.
bool is_numeral(std::string_view cell) { return cell.front() <= '9' && cell.back() <= '9'; }

/// Every other cell of a table is asked, so this clears nearly all of them in a few steps.
bool may_be_label(std::string_view cell) {
  if (cell.size() < 3) return false;
  for (const bool is_end : {false, true}) {
    unsigned lengths = word_lengths[is_end][bigram(is_end ? &cell[cell.size() - 2] : cell.data())];
    for (; lengths != 0; lengths &= lengths - 1) {
      const auto size = static_cast<std::size_t>(std::countr_zero(lengths));
      if (size > cell.size()) break;
      const bool is_word = size == cell.size() || cell[is_end ? cell.size() - size - 1 : size] < 'a';
      const char* const other_end = &cell[is_end ? cell.size() - size : size - 2];
      if (is_word && ((word_lengths[!is_end][bigram(other_end)] >> size) & 1) != 0) return true;
    }
  }
  return cell.back() == ':' || cell.back() == ')';
}

struct Label {
  bool is_mean = false;
  bool is_subtotal = false;
  /// The label's other words, which may name a group.
  std::string_view rest;
};

/// Recognises a label by its first or last word, as in `Total (n = 40)` and `North total`.
std::optional<Label> label_of(std::string_view cell) {
  if (!may_be_label(cell)) return std::nullopt;
  cell = trim(cell.substr(0, cell.find('(')));
  if (cell.ends_with(':')) cell.remove_suffix(1);
  const std::size_t first_end = std::min(cell.find_first_of(" :-_"), cell.size());
  const std::size_t last_start = cell.find_last_of(" :-_") + 1;
  for (const auto& [word, rest] : {std::pair(cell.substr(0, first_end), cell.substr(first_end)),
                                   std::pair(cell.substr(last_start), cell.substr(0, last_start))}) {
    const std::string folded = fold_case(word);
    const bool is_mean = is_one_of(folded, mean_words);
    if (!is_mean && !is_one_of(folded, total_words)) continue;
    const std::size_t start = std::min(rest.find_first_not_of(" :-_"), rest.size());
    return Label{is_mean, fold_case(cell).starts_with("sub"),
                 rest.substr(start, rest.find_last_not_of(" :-_") + 1 - start)};
  }
  return std::nullopt;
}

double value_of(const Cell& cell, DecimalMark mark) {
  double value = 0;
  if (mark == DecimalMark::Point && parse_number(cell.raw, value) == NumberFault::None) return value;
  if (std::ranges::none_of(cell.raw, is_digit)) return NAN;
  const auto [point, comma] = readings_of(cell.text());
  const std::optional<std::string>& number = comma && (mark == DecimalMark::Comma || !point) ? comma : point;
  return number && parse_number(*number, value) == NumberFault::None ? value : NAN;
}

struct ColumnSum {
  double sum = 0;
  double squares = 0;
  double count = 0;
  double nonzero = 0;
};

/// The sums of some rows, for each column.
struct Sums : std::vector<ColumnSum> {
  void add(const std::vector<double>& values, double times = 1) {
    resize(values.size());
    for (std::size_t i = 0; i < values.size(); ++i) {
      if (!std::isfinite(values[i])) continue;
      (*this)[i].sum += times * values[i];
      (*this)[i].squares += times * values[i] * values[i];
      (*this)[i].count += times;
      (*this)[i].nonzero += values[i] != 0 ? times : 0;
    }
  }
};

/// The rows that a suspect may sum up. The groups that its first cells name have the scopes after these.
enum Scope : std::uint8_t { Unsuspected, AllOthers, BlockAbove, BlockBelow, RunAbove, FirstGroup };

struct Suspect {
  Record row;
  Label label;
  bool is_rare = false;
  std::vector<double> values;
  std::array<Sums, FirstGroup + 2 * key_columns + 2> scopes;
};

/// Judges the rows that are suspect for their cells in one column.
class Audit {
 public:
  Audit(Input& input, const CsvLayout& layout, std::size_t column, bool is_blank)
      : input_(input),
        layout_(layout),
        column_(column),
        is_blank_(is_blank),
        summed_(
            std::span(layout.value_columns).first(std::min(layout.value_columns.size(), summed_columns))) {}

  void run(const SummaryRows::ByLabel& family) {
    for (const auto& [text, rows] : family) {
      const Label label = label_of(text).value_or(Label{});
      // `Average` is a common answer in a survey, and is bound to lie near the mean.
      if (label.is_mean && rows.count > 1) continue;
      for (const Bookmark& start : rows.first) {
        Suspect& suspect =
            suspects_[start.offset] = {.label = label, .is_rare = rows.count <= (is_blank_ ? 1 : 2)};
        RowReader(input_, layout_, start).next(suspect.row);
        read_values(suspect.row, suspect.values);
      }
    }
    if (suspects_.empty()) return;
    add_up();
    for (const auto& [offset, suspect] : suspects_) {
      for (std::size_t scope = 0; scope < suspect.scopes.size() && suspect.is_rare; ++scope)
        judge_alone(suspect, scope);
    }
    for (std::size_t scope = BlockAbove; scope < Suspect().scopes.size(); ++scope) {
      for (std::size_t i = 0; i < summed_.size(); ++i) judge_together(scope, i);
    }
  }

 private:
  void read_values(const Record& row, std::vector<double>& values) const {
    values.clear();
    for (const std::size_t column : summed_)
      values.push_back(value_of(row.cells[column], layout_.marks[column]));
  }

  /// Hashes the row's first 0, 1, ... cells, each without and with `name` for the column of labels.
  std::array<std::size_t, 2 * key_columns + 2> keys_of(const Record& row, std::string_view name) const {
    const auto extend = [](std::size_t key, std::string_view text) {
      return key * 1'000'003 + std::hash<std::string_view>()(text);
    };
    std::array<std::size_t, 2 * key_columns + 2> keys = {0, extend(1, name)};
    for (std::size_t i = 0; i < 2 * key_columns; ++i)
      keys[i + 2] =
          extend(keys[i], i / 2 == column_ || i / 2 >= row.cells.size() ? "" : row.cells[i / 2].raw);
    return keys;
  }

  void add_up() {
    std::unordered_map<std::size_t, Sums> groups;
    for (const auto& [offset, suspect] : suspects_) {
      for (const std::size_t key : keys_of(suspect.row, suspect.label.rest)) groups[key];
    }
    // A label that is common is no grand total, so a large table need not be read to its end.
    const bool has_rare =
        std::ranges::any_of(suspects_, [](const auto& each) { return each.second.is_rare; });
    const std::int64_t last_line = has_rare ? INT64_MAX : suspects_.rbegin()->second.row.start.line + 10'000;
    Sums all;
    Sums block;
    Sums run;
    std::string_view run_name;
    std::vector<Suspect*> above;
    bool has_ended = false;
    const auto end_block = [&] {
      for (Suspect* suspect : std::exchange(above, {})) suspect->scopes[BlockBelow] = block;
    };
    RowReader reader(input_, layout_, layout_.body);
    std::vector<double> values;
    for (Record row; reader.next(row) && row.start.line <= last_line;) {
      read_values(row, values);
      all.add(values);
      const std::string_view cell = row.cells[column_].raw;
      if (is_blank_ ? cell.empty() : label_of(cell).has_value()) {
        if (!std::exchange(has_ended, true)) end_block();
        const auto found = suspects_.find(row.start.offset);
        if (found == suspects_.end()) continue;
        above.push_back(&found->second);
        found->second.scopes[BlockAbove] = block;
        found->second.scopes[RunAbove] = run;
        continue;
      }
      if (has_ended) block.clear();
      if (std::exchange(has_ended, false) || run_name != row.cells[0].raw) run.clear();
      run_name = row.cells[0].raw;
      block.add(values);
      run.add(values);
      for (const std::size_t key : keys_of(row, cell)) {
        if (const auto group = groups.find(key); group != groups.end()) group->second.add(values);
      }
    }
    if (!has_ended) end_block();
    for (auto& [offset, suspect] : suspects_) {
      const auto keys = keys_of(suspect.row, suspect.label.rest);
      for (std::size_t i = 0; i < keys.size(); ++i) suspect.scopes[FirstGroup + i] = groups[keys[i]];
      suspect.scopes[Unsuspected] = groups[0];
      suspect.scopes[AllOthers] = all;
      suspect.scopes[AllOthers].add(suspect.values, -1);
    }
  }

  /// One cell's evidence. It is Neutral if the cell has no number, or one that an observation would have.
  enum class Verdict : std::uint8_t { Neutral, Repeats, Fits, Differs };

  Verdict verdict_on(const Suspect& suspect, std::size_t scope, std::size_t i) const {
    const double shown = suspect.values[i];
    if (!std::isfinite(shown)) return Verdict::Neutral;
    const ColumnSum rows = suspect.scopes[scope].empty() ? ColumnSum{} : suspect.scopes[scope][i];
    // Both sides are rounded for display. With no label, chance must be ruled out.
    const double coarse = shown != std::round(shown) ? 0.1 : suspect.label.is_mean ? 0.5 : 0;
    const double rounding = std::clamp(shown * 10 != std::round(shown * 10) ? coarse / 10 : coarse,
                                       1e-3 * std::abs(shown), 2e-2 * std::abs(shown));
    const auto is_near = [&](double value) {
      return std::abs(value - shown) <= (is_blank_ ? 1e-9 * std::abs(shown) : rounding);
    };
    if (is_near(suspect.label.is_mean ? rows.sum / rows.count : rows.sum))
      return shown == 0 ? Verdict::Neutral : rows.nonzero < 2 ? Verdict::Repeats : Verdict::Fits;
    // A shared value, such as the year of a group's rows, says nothing.
    const bool is_shared =
        rows.count > 0 && rows.sum == shown * rows.count && rows.squares == shown * rows.sum;
    return is_shared ? Verdict::Neutral : Verdict::Differs;
  }

  /// A few small numbers add up to another by chance, so a sum of fewer rows must fit in more columns.
  void judge_alone(const Suspect& suspect, std::size_t scope) const {
    const bool is_whole = scope <= AllOthers;
    if (!is_whole && suspects_.size() > 3) return;
    int fits = 0;
    int differences = 0;
    std::size_t best = 0;
    for (std::size_t i = 0; i < summed_.size(); ++i) {
      const Verdict verdict = verdict_on(suspect, scope, i);
      differences += verdict == Verdict::Differs ? 1 : 0;
      if (verdict != Verdict::Fits) continue;
      if (fits++ == 0 || suspect.scopes[scope][i].nonzero > suspect.scopes[scope][best].nonzero) best = i;
    }
    if (fits == 0) return;
    const double terms = suspect.scopes[scope][best].nonzero;
    bool is_summary = is_whole || suspect.label.is_subtotal || fits > differences || terms >= 4;
    if (is_blank_) is_summary = is_whole ? terms >= 3 : fits > differences + 1;
    if (suspect.label.is_mean) {
      const bool is_rounded = suspect.values[best] != std::round(suspect.values[best]);
      const Sums& below = suspect.scopes[BlockBelow];
      is_summary =
          (is_whole && below.empty()) || (terms >= 3 && differences == 0 && (fits > 1 || is_rounded));
    }
    if (is_summary) fail(suspect, best);
  }

  /// Subtotals fit their own groups nearly without exception.
  void judge_together(std::size_t scope, std::size_t i) const {
    const Suspect* first = nullptr;
    int agreements = 0;
    int differences = 0;
    for (const auto& [offset, suspect] : suspects_) {
      if (suspect.label.is_mean) continue;
      const Verdict verdict = verdict_on(suspect, scope, i);
      if (verdict == Verdict::Fits && first == nullptr) first = &suspect;
      if (verdict == Verdict::Fits || verdict == Verdict::Repeats) ++agreements;
      if (verdict == Verdict::Differs && verdict_on(suspect, Unsuspected, i) != Verdict::Fits) ++differences;
    }
    if (first != nullptr && agreements >= 2 && 4 * differences <= agreements) fail(*first, i);
  }

  [[noreturn]] void fail(const Suspect& suspect, std::size_t i) const {
    const std::string blank = fmt::format("with an empty {} cell", column_ == 0 ? "first" : "second");
    throw Error(
        ErrorKind::Data,
        fmt::format("{}:{}: the row {} holds {}, as in {}, and is no observation; remove it and any like it",
                    input_.name(), suspect.row.start.line,
                    is_blank_ ? blank : quote(suspect.row.cells[column_].raw),
                    suspect.label.is_mean ? "means" : "totals", column_title(layout_, summed_[i])),
        {input_.name(), static_cast<int>(suspect.row.start.line)});
  }

  Input& input_;
  const CsvLayout& layout_;
  std::size_t column_;
  bool is_blank_;
  std::span<const std::size_t> summed_;
  /// The suspects, by their offsets in the file.
  std::map<std::size_t, Suspect> suspects_;
};

}  // namespace

bool SummaryRows::note(const Record& row) {
  constexpr std::size_t max_labels = 500;
  constexpr std::size_t max_rows = 20;
  bool is_suspect = false;
  for (const Cell& cell : row.cells) {
    if (!cell.raw.empty() && (is_numeral(cell.raw) || !may_be_label(cell.raw))) continue;
    const auto column = static_cast<std::size_t>(&cell - row.cells.data());
    if (cell.raw.empty() && column > 1) continue;
    ByLabel& family = families_[{column, cell.raw.empty()}];
    auto found = family.find(cell.raw);
    if (found == family.end()) {
      const std::optional<Label> label = label_of(cell.raw);
      if (!label && !cell.raw.empty()) continue;
      // Names such as `All Saints` may be many, and must not crowd out a plain `Total`.
      if (family.size() >= max_labels && label && !label->rest.empty() && fold_case(label->rest) != "grand")
        continue;
      found = family.try_emplace(cell.raw).first;
    }
    if (found->second.count++ < max_rows) found->second.first.push_back(row.start);
    is_suspect = true;
  }
  return is_suspect;
}

void SummaryRows::refuse() const {
  for (const bool is_blank : {false, true}) {
    for (const auto& [key, family] : families_) {
      if (key.second == is_blank) Audit(input_, layout_, key.first, is_blank).run(family);
    }
  }
}

}  // namespace dampc

// The sum of a polynomial of the second degree over some rows depends only on their number, mean and scatter
// matrix. So a few weighted rows with those same sufficient statistics can stand for them, in the same code.
#include <algorithm>
#include <bit>
#include <cmath>
#include <cstring>
#include <limits>
#include <numeric>
#include <span>
#include <unordered_set>

#include "ir/host_memory.hpp"
#include "ir/rewriter.hpp"
#include "passes/column_roles.hpp"
#include "passes/row_passes.hpp"
#include "support/sigma_points.hpp"

namespace dampc::passes {
namespace {

using namespace ir;

/// A weighted row costs more, since its logarithms cannot join a running product. The rows must shrink by
/// this.
constexpr std::int64_t min_reduction = 2;
/// The statistics of k columns take about as long as 3 k evaluations.
constexpr std::size_t max_quadratic_columns = 256;
/// The rows that stand for a group are rounded, and their error counts once for each of its rows. It must
/// stay below this share of the standard error of the group's mean.
constexpr double max_rounding_share = 1e-4;

using RowNumber = std::uint32_t;

/// Reads the table of a sum that has one part.
class PackedTable {
 public:
  explicit PackedTable(const RowSum& sum)
      : values_(static_cast<const double*>(sum.tables.at(Type::Real)->address)),
        columns_(sum.columns),
        lanes_(sum.lanes),
        rows_(sum.rows) {}

  const double* row(std::int64_t number) const {
    const std::int64_t rest = rows_ & (lanes_ - 1);
    const std::int64_t slot = number < rows_ - rest ? number : number + lanes_ - rest;
    const std::int64_t lane = slot & (lanes_ - 1);
    return values_ + (slot - lane) * columns_ + lane;
  }
  double at(std::int64_t number, std::int64_t column) const { return row(number)[column * lanes_]; }
  std::uint64_t bits_at(std::int64_t number, std::int64_t column) const {
    std::uint64_t bits = 0;
    std::memcpy(&bits, row(number) + column * lanes_, sizeof bits);
    return bits;
  }

 private:
  const double* values_;
  std::int64_t columns_;
  std::int64_t lanes_;
  std::int64_t rows_;
};

/// Mixes the bits, so that each affects both the high and the low ones.
std::uint64_t scrambled(std::uint64_t bits) {
  bits = (bits ^ (bits >> 32U)) * 0x9e3779b97f4a7c15U;
  return bits ^ (bits >> 29U);
}

/// Numbers the distinct keys of the rows that it is shown, in a hash table with open addressing.
class KeyNumbers {
 public:
  /// It has room for `capacity` keys.
  KeyNumbers(const PackedTable& table, const std::vector<std::int64_t>& keys, std::size_t capacity)
      : table_(table), keys_(keys), slots_(std::bit_ceil(capacity + capacity / 2 + 1)) {}

  std::size_t size() const { return first_rows_.size(); }

  RowNumber number_of(RowNumber row) {
    std::uint64_t hash = 0;
    for (const std::int64_t key : keys_) hash = scrambled(hash + table_.bits_at(row, key) + 1);
    const auto tag = static_cast<std::uint32_t>(hash >> 32U) | 1U;
    for (;; ++hash) {
      Slot& slot = slots_[hash & (slots_.size() - 1)];
      if (slot.tag == tag && have_same_keys(first_rows_[slot.number], row)) return slot.number;
      if (slot.tag != 0) continue;
      slot = {tag, static_cast<RowNumber>(size())};
      first_rows_.push_back(row);
      return slot.number;
    }
  }

 private:
  /// The tag is part of the hash, and is 0 only in an empty slot.
  struct Slot {
    std::uint32_t tag = 0;
    RowNumber number = 0;
  };

  bool have_same_keys(RowNumber a, RowNumber b) const {
    return std::ranges::all_of(
        keys_, [&](std::int64_t key) { return table_.bits_at(a, key) == table_.bits_at(b, key); });
  }

  const PackedTable& table_;
  const std::vector<std::int64_t>& keys_;
  std::vector<Slot> slots_;
  std::vector<RowNumber> first_rows_;
};

/// Among m of n rows that are drawn at random, at least m^2 / 2n pairs are expected to be alike if merging
/// would halve the rows. With m = 8 sqrt(n) that is 32, and data with fewer than 8 is read no further.
bool may_have_repeats(const PackedTable& table, const std::vector<std::int64_t>& keys, std::int64_t rows) {
  const auto wanted = static_cast<std::size_t>(8 * std::sqrt(rows));
  if (static_cast<std::size_t>(rows) < 4 * wanted) return true;
  std::unordered_set<RowNumber> drawn;
  KeyNumbers numbers(table, keys, wanted);
  std::vector<std::size_t> counts(wanted);
  std::size_t pairs = 0;
  for (std::uint64_t draw = 1; drawn.size() < wanted && pairs < 8; ++draw) {
    const auto row = static_cast<RowNumber>(scrambled(scrambled(draw)) % static_cast<std::uint64_t>(rows));
    if (drawn.insert(row).second) pairs += counts[numbers.number_of(row)]++;
  }
  return pairs >= 8;
}

/// The rows, sorted by their group. Groups keep the order of their first rows, so the same check fails first.
struct RowGroups {
  std::vector<RowNumber> rows;
  std::vector<RowNumber> starts;

  std::size_t size() const { return starts.size() - 1; }
  std::span<const RowNumber> operator[](std::size_t group) const {
    return std::span(rows).subspan(starts[group], starts[group + 1] - starts[group]);
  }
};

std::optional<RowGroups> group_rows(const PackedTable& table, const std::vector<std::int64_t>& keys,
                                    std::int64_t rows) {
  if (!may_have_repeats(table, keys, rows)) return std::nullopt;
  RowGroups groups;
  std::vector<RowNumber> group_of(static_cast<std::size_t>(rows));
  const std::size_t max_groups = group_of.size() / min_reduction;
  KeyNumbers numbers(table, keys, max_groups + 1);
  for (RowNumber row = 0; row < rows; ++row) {
    group_of[row] = numbers.number_of(row);
    if (numbers.size() > max_groups) return std::nullopt;
  }
  groups.starts.resize(numbers.size() + 1);
  for (const RowNumber group : group_of) ++groups.starts[group + 1];
  std::partial_sum(groups.starts.begin(), groups.starts.end(), groups.starts.begin());
  groups.rows.resize(group_of.size());
  std::vector<RowNumber> next = groups.starts;
  for (RowNumber row = 0; row < rows; ++row) groups.rows[next[group_of[row]]++] = row;
  return groups;
}

/// Makes the rows that stand for groups. Each has the table's columns, and then its weight.
class GroupMerger {
 public:
  GroupMerger(const PackedTable& table, const ColumnRoles& roles, std::int64_t columns)
      : table_(table), roles_(roles), columns_(columns) {}

  std::vector<double> merged;

  /// Returns a bound on the rows that will stand for these, unless they must be kept as they are.
  std::size_t max_rows_for(std::span<const RowNumber> rows) const {
    return std::min(rows.size(), 1 + varying(roles_.quadratic, rows).size());
  }

  /// Returns false if a statistic is not finite.
  bool add(std::span<const RowNumber> rows) {
    const std::vector<std::int64_t> spread = varying(roles_.quadratic, rows);
    const std::vector<double> centre = means_of(spread, rows);
    if (rows.size() <= 1 + spread.size() || would_lose_digits(spread, centre, rows)) {
      for (const RowNumber row : rows) add_row(row, 1);
      return true;
    }
    const std::vector<std::int64_t> averaged = varying(roles_.linear, rows);
    const std::vector<double> means = means_of(averaged, rows);
    const std::vector<std::vector<double>> points =
        sigma_points(rows.size(), spread.size(), [&](std::size_t row, std::span<double> deviations) {
          for (std::size_t k = 0; k < spread.size(); ++k)
            deviations[k] = table_.at(rows[row], spread[k]) - centre[k];
        });
    bool is_finite = true;
    for (const std::vector<double>& point : points) {
      double* row = add_row(rows[0], static_cast<double>(rows.size()) / static_cast<double>(points.size()));
      for (std::size_t k = 0; k < averaged.size(); ++k)
        is_finite &= std::isfinite(row[averaged[k]] = means[k]);
      for (std::size_t k = 0; k < spread.size(); ++k)
        is_finite &= std::isfinite(row[spread[k]] = centre[k] + point[k]);
    }
    return is_finite;
  }

 private:
  std::vector<std::int64_t> varying(std::vector<std::int64_t> columns,
                                    std::span<const RowNumber> rows) const {
    std::erase_if(columns, [&](std::int64_t column) {
      const std::uint64_t first = table_.bits_at(rows[0], column);
      return std::ranges::all_of(rows, [&](RowNumber row) { return table_.bits_at(row, column) == first; });
    });
    return columns;
  }

  /// Returns whether a column varies so little about its mean that rounding would move its statistics.
  bool would_lose_digits(const std::vector<std::int64_t>& columns, const std::vector<double>& means,
                         std::span<const RowNumber> rows) const {
    const auto count = static_cast<double>(rows.size());
    for (std::size_t k = 0; k < columns.size(); ++k) {
      const double error = std::numeric_limits<double>::epsilon() * means[k] * count / max_rounding_share;
      double squares = 0;
      for (std::size_t row = 0; row < rows.size() && squares < error * error; ++row) {
        const double deviation = table_.at(rows[row], columns[k]) - means[k];
        squares += deviation * deviation;
      }
      if (squares < error * error) return true;
    }
    return false;
  }

  /// The sums are compensated, since an error in a mean counts once for each row.
  std::vector<double> means_of(const std::vector<std::int64_t>& columns,
                               std::span<const RowNumber> rows) const {
    std::vector<double> sums(columns.size());
    std::vector<double> errors(columns.size());
    for (const RowNumber row : rows) {
      for (std::size_t k = 0; k < columns.size(); ++k) {
        const double term = table_.at(row, columns[k]) - errors[k];
        const double sum = sums[k] + term;
        errors[k] = (sum - sums[k]) - term;
        sums[k] = sum;
      }
    }
    for (double& sum : sums) sum /= static_cast<double>(rows.size());
    return sums;
  }

  double* add_row(RowNumber like, double weight) {
    merged.resize(merged.size() + static_cast<std::size_t>(columns_) + 1, weight);
    double* row = &merged.back() - columns_;
    for (std::int64_t column = 0; column < columns_; ++column)
      row[column] = std::bit_cast<double>(table_.bits_at(like, column));
    return row;
  }

  const PackedTable& table_;
  const ColumnRoles& roles_;
  std::int64_t columns_;
};

/// Gives the sum a table of these rows, which have one more column than it had.
void replace_table(Module& module, RowSum& sum, const std::vector<double>& merged) {
  sum.unmerged_rows = sum.rows;
  sum.rows = std::ssize(merged) / ++sum.columns;
  sum.lanes = lanes_for_rows(*sum.loop, sum.rows);
  sum.parts = {{0, sum.rows}};
  const std::int64_t slots = (sum.rows + sum.lanes - 1) / sum.lanes * sum.lanes;
  Buffer table{.name = "table", .size = slots * sum.columns, .is_frozen = true};
  move_to_host(table);
  for (std::int64_t slot = 0; slot < slots; ++slot) {
    const std::int64_t lane = slot % sum.lanes;
    const std::int64_t row = std::max<std::int64_t>(std::min(slot - lane, sum.rows - sum.lanes) + lane, 0);
    double* into = static_cast<double*>(table.address) + (slot - lane) * sum.columns + lane;
    for (std::int64_t column = 0; column < sum.columns; ++column)
      into[column * sum.lanes] = merged[static_cast<std::size_t>(row * sum.columns + column)];
  }
  for (auto& [type, buffer] : sum.tables) {
    table.element = type;
    buffer = module.add(table);
  }
}

/// Makes the loop multiply what it adds to the target by the last column.
void weight_rows(Module& module, RowSum& sum) {
  const Op& loop = *sum.loop;
  const auto weight = [&](Rewriter& r, Builder& b, const Op& op) {
    if (&op == &loop) return b.loop(b.integer(sum.rows), [&](Value) { r.rewrite(loop.body); }, loop.site);
    if (op.code != Code::Accumulate || op.buffer->storage == Storage::Local) return r.clone(op);
    Value count = b.add({.code = Code::Column,
                         .type = Type::Real,
                         .operands = {b.integer(sum.columns - 1)},
                         .source = &loop});
    b.accumulate(op.buffer, b.times(r[op.operands[1]], count));
  };
  sum.loop = run_pass("merge_rows", module, {&loop}, weight).front();
}

}  // namespace

void merge_rows(Module& module, RowSum& sum, const std::function<void()>& fill_table) {
  if (sum.lanes == 1 || sum.columns == 0 || sum.rows >= std::numeric_limits<RowNumber>::max()) return;
  const std::optional<ColumnRoles> roles = find_column_roles(sum);
  if (!roles || roles->quadratic.size() > max_quadratic_columns) return;
  fill_table();
  const PackedTable table(sum);
  const std::optional<RowGroups> groups = group_rows(table, roles->keys, sum.rows);
  if (!groups) return;
  GroupMerger merger(table, *roles, sum.columns);
  std::size_t max_rows = 0;
  for (std::size_t group = 0; group < groups->size(); ++group)
    max_rows += merger.max_rows_for((*groups)[group]);
  if (max_rows * min_reduction > groups->rows.size()) return;
  for (std::size_t group = 0; group < groups->size(); ++group) {
    if (!merger.add((*groups)[group])) return;
  }
  if (std::ssize(merger.merged) / (sum.columns + 1) * min_reduction > sum.rows) return;
  replace_table(module, sum, merger.merged);
  weight_rows(module, sum);
}

}  // namespace dampc::passes

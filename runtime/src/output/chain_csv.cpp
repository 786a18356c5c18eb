#include "output/chain_csv.hpp"

#include <fmt/core.h>
#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>

#include "output/approximate.hpp"

namespace dampc {
namespace {

constexpr std::size_t buffer_size = 1 << 18;

/// A file's name may hold anything, but readers split the comment lines on newlines and `=`.
std::string as_identifier(std::string name) {
  for (char& c : name) {
    if (!((c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z') || (c >= '0' && c <= '9'))) c = '_';
  }
  return name;
}

/// Every chain file has these columns after `lp__` and `accept_stat__`, as its readers expect. A kernel may
/// supply the three that are not flags or depths as statistics, and its other statistics follow them.
constexpr std::array<std::string_view, 3> usual_statistics = {"stepsize__", "n_leapfrog__", "energy__"};

double step_size(const Result& result) { return result.nuts ? result.nuts->step_size : result.scale; }

/// Readers look for CmdStan's settings, and expect num_samples / thin rows, after num_warmup / thin if those
/// were saved. They take a file for one of `fixed_param`, and ignore its divergences, unless it names `hmc`.
std::string header(std::size_t chain, const DrawSource& source, const ModelInfo& info, const Result& result,
                   const RunNotes& notes) {
  const bool has_warmup = !result.warmup.empty();
  std::string text = fmt::format(
      "# stan_version_major = 2\n# stan_version_minor = 39\n# stan_version_patch = 0\n# model = {}_model\n"
      "# method = sample\n# num_samples = {}\n# num_warmup = {}\n# save_warmup = {:d}\n# thin = {}\n"
      "# algorithm = hmc\n# engine = {}\n# max_depth = {}\n# metric = diag_e\n# id = {}\n# seed = {}\n",
      as_identifier(notes.model), source.draws * result.thin,
      has_warmup ? std::ssize(result.warmup[chain].lp) * result.thin : result.warmup_steps, has_warmup,
      result.thin, notes.derived_by.empty() ? to_string(result.method) : notes.derived_by,
      result.nuts.value_or(NutsReport()).max_depth, chain + 1, notes.seed);
  // Readers allow further comments only among the settings, which come before the line of names.
  if (source.approximation) text += fmt::format("# {} = {}\n", approximate_key, *source.approximation);
  text += "lp__,accept_stat__,stepsize__,treedepth__,n_leapfrog__,divergent__,energy__";
  for (const std::string& name : result.statistics) {
    if (std::ranges::count(usual_statistics, name) == 0) text += "," + name;
  }
  for (const std::string& name : column_names(info.variables)) text += "," + name;
  return text + '\n';
}

std::string adaptation(const ModelInfo& info, const Result& result) {
  const std::vector<double> unit(std::max<std::size_t>(info.dimension, 1), 1);
  return fmt::format(
      "# Adaptation terminated\n# Step size = {}\n# Diagonal elements of inverse mass matrix:\n# {:.6g}\n",
      step_size(result), fmt::join(result.variances.empty() ? unit : result.variances, ", "));
}

std::string footer(const Result& result) {
  return fmt::format(
      "# \n#  Elapsed Time: {:.3f} seconds (Warm-up)\n#                {:.3f} seconds (Sampling)\n"
      "#                {:.3f} seconds (Total)\n# \n",
      result.warmup_seconds, result.sampling_seconds, result.warmup_seconds + result.sampling_seconds);
}

std::uint64_t add_to_checksum(std::uint64_t hash, std::span<const double> values) {
  for (const double value : values) {
    // Text does not keep the payload of a NaN.
    const std::uint64_t bits = std::isnan(value) ? ~std::uint64_t{0} : std::bit_cast<std::uint64_t>(value);
    hash = (std::rotl(hash, 29) ^ bits) * 0x9E3779B97F4A7C15U + 1;
  }
  return hash;
}

/// Writes the rows of one chain.
class RowWriter {
 public:
  /// `statistics` names those that the draws have, which in warm-up are not the kernel's.
  RowWriter(const Result& result, const std::vector<std::string>& statistics, int digits)
      : thin_(static_cast<double>(result.thin)),
        step_size_(step_size(result)),
        count_(statistics.size()),
        digits_(digits) {
    const auto place_of = [&](std::string_view name) {
      const auto found = std::ranges::find(statistics, name);
      return found == statistics.end() ? Place() : Place(found - statistics.begin());
    };
    std::ranges::transform(usual_statistics, usual_.begin(), place_of);
    for (const std::string& name : result.statistics) {
      if (std::ranges::count(usual_statistics, name) == 0) own_.push_back(place_of(name));
    }
  }

  /// Appends the draws to `text`, and moves that to the file whenever it is long.
  void write(const KeptDraws& draws, std::string& text, PendingFile& file) {
    for (std::size_t draw = 0; draw < draws.lp.size(); ++draw) {
      append(text, draws, draw);
      if (text.size() < buffer_size) continue;
      file.write(text);
      text.clear();
    }
  }

  /// Returns the checksum of the values so far, as they read back.
  std::uint64_t hash() const { return hash_; }

 private:
  /// A column's place among the statistics, if it has one.
  using Place = std::optional<std::size_t>;

  void append(std::string& text, const KeptDraws& draws, std::size_t draw) {
    const auto entry = [&](const auto& column) {
      return column.empty() ? 0.0 : static_cast<double>(column[draw]);
    };
    const auto statistic = [&](Place place, double otherwise) {
      return place ? draws.statistics.at(draw * count_ + *place) : otherwise;
    };
    const auto add = [&](std::initializer_list<double> cells, int digits) {
      append_numbers(text, cells, digits);
    };
    const std::size_t start = text.size();
    add({draws.lp[draw], entry(draws.accept_stat), statistic(usual_[0], step_size_)}, digits_);
    text.erase(start, 1);
    // A kernel with no momentum proposes once a step, and has the potential alone as its energy.
    add({entry(draws.tree_depth), statistic(usual_[1], thin_), entry(draws.divergent)}, 0);
    add({statistic(usual_[2], -draws.lp[draw])}, digits_);
    for (const Place place : own_) add({statistic(place, std::nan(""))}, digits_);
    const std::size_t columns = draws.values.size() / draws.lp.size();
    const std::span<const double> values = std::span(draws.values).subspan(draw * columns, columns);
    rounded_.resize(digits_ > 0 ? columns : 0);
    append_numbers(text, values, digits_, rounded_);
    hash_ = add_to_checksum(hash_, digits_ > 0 ? rounded_ : values);
    text += '\n';
  }

  double thin_;
  double step_size_;
  std::size_t count_;
  int digits_;
  std::array<Place, usual_statistics.size()> usual_;
  std::vector<Place> own_;
  std::vector<double> rounded_;
  std::uint64_t hash_ = 0;
};

}  // namespace

std::vector<std::string> column_names(const std::vector<Variable>& variables) {
  std::vector<std::string> names;
  for (const Variable& variable : variables) {
    for (std::size_t position = 0; position < value_count(variable); ++position)
      names.push_back(csv_name(variable, position));
  }
  return names;
}

std::string checksum(const KeptDraws& draws) {
  return fmt::format("{:016x}", add_to_checksum(0, draws.values));
}

std::string write_chain_csv(PendingFile& file, std::size_t chain, const DrawSource& source,
                            const ModelInfo& info, const Result& result, const RunNotes& notes) {
  std::string text = header(chain, source, info, result, notes);
  if (!result.warmup.empty())
    RowWriter(result, {"n_leapfrog__", "energy__"}, notes.digits).write(result.warmup[chain], text, file);
  text += adaptation(info, result);
  RowWriter rows(result, result.statistics, notes.digits);
  source.read(chain, [&](const KeptDraws& draws) { rows.write(draws, text, file); });
  file.write(text + footer(result));
  return fmt::format("{:016x}", rows.hash());
}

}  // namespace dampc

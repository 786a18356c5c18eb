#include "output/chain_csv.hpp"

#include <fmt/core.h>
#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <array>
#include <bit>
#include <charconv>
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

void append_number(std::string& text, double value) {
  if (std::isnan(value)) {
    text += "nan";
    return;
  }
  std::array<char, 32> digits;
  char* const end = digits.data() + digits.size();
  // R's `fread` takes bare digits beyond 32 bits for a 64-bit integer, or for text.
  const bool is_large = std::abs(value) >= 0x1p31;
  text.append(digits.data(), is_large
                                 ? std::to_chars(digits.data(), end, value, std::chars_format::scientific).ptr
                                 : std::to_chars(digits.data(), end, value).ptr);
}

/// Every chain file has these columns after `lp__` and `accept_stat__`, as its readers expect. A kernel may
/// supply the three that are not flags or depths as statistics, and its other statistics follow them.
constexpr std::array<std::string_view, 3> usual_statistics = {"stepsize__", "n_leapfrog__", "energy__"};

double step_size(const Result& result) { return result.nuts ? result.nuts->step_size : result.scale; }

/// Readers look for CmdStan's settings, and expect num_samples / thin rows. They take a file for one of
/// `fixed_param`, and ignore its divergences, unless it names `hmc`.
std::string header(std::size_t chain, std::int64_t draws, const ModelInfo& info, const Result& result,
                   const RunNotes& notes) {
  const NutsReport nuts = result.nuts.value_or(NutsReport());
  std::string text = fmt::format(
      "# stan_version_major = 2\n# stan_version_minor = 39\n# stan_version_patch = 0\n# model = {}_model\n# "
      "method = sample\n"
      "# num_samples = {}\n# num_warmup = {}\n# save_warmup = 0\n# thin = {}\n# algorithm = hmc\n# engine = "
      "{}\n"
      "# max_depth = {}\n# metric = diag_e\n# id = {}\n# seed = {}\n"
      "lp__,accept_stat__,stepsize__,treedepth__,n_leapfrog__,divergent__,energy__",
      as_identifier(notes.model), draws * result.thin, result.warmup_steps, result.thin,
      to_string(result.method), nuts.max_depth, chain + 1, notes.seed);
  for (const std::string& name : result.statistics) {
    if (std::ranges::count(usual_statistics, name) == 0) text += "," + name;
  }
  for (const std::string& name : column_names(info.variables)) text += "," + name;
  text += fmt::format(
      "\n# Adaptation terminated\n# Step size = {}\n# Diagonal elements of inverse mass matrix:\n",
      step_size(result));
  const std::vector<double> unit(std::max<std::size_t>(info.dimension, 1), 1);
  return text +
         fmt::format("# {:.6g}\n", fmt::join(result.variances.empty() ? unit : result.variances, ", "));
}

std::string footer(const Result& result) {
  return fmt::format(
      "# \n#  Elapsed Time: {:.3f} seconds (Warm-up)\n#                {:.3f} seconds (Sampling)\n"
      "#                {:.3f} seconds (Total)\n# \n",
      result.warmup_seconds, result.sampling_seconds, result.warmup_seconds + result.sampling_seconds);
}

std::uint64_t add_to_checksum(std::uint64_t hash, const KeptDraws& draws) {
  for (const double value : draws.values) {
    // Text does not keep the payload of a NaN.
    const std::uint64_t bits = std::isnan(value) ? ~std::uint64_t{0} : std::bit_cast<std::uint64_t>(value);
    hash = (std::rotl(hash, 29) ^ bits) * 0x9E3779B97F4A7C15U + 1;
  }
  return hash;
}

/// Writes the rows of one run.
class RowWriter {
 public:
  explicit RowWriter(const Result& result)
      : thin_(static_cast<double>(result.thin)), count_(result.statistics.size()) {
    append_number(step_size_, step_size(result));
    for (std::size_t index = 0; index < count_; ++index) {
      const auto* const usual = std::ranges::find(usual_statistics, result.statistics[index]);
      (usual == usual_statistics.end() ? own_.emplace_back() : usual_.at(usual - usual_statistics.begin())) =
          index;
    }
  }

  void append(std::string& text, const KeptDraws& draws, std::size_t draw) const {
    const auto add = [&](double value) { append_number(text += ',', value); };
    const auto add_flag = [&](const std::vector<std::uint8_t>& column) {
      (text += ',') += std::to_string(column.empty() ? 0 : column[draw]);
    };
    const auto statistic = [&](Place place, double otherwise = 0) {
      return place ? draws.statistics.at(draw * count_ + *place) : otherwise;
    };
    append_number(text, draws.lp[draw]);
    add(draws.accept_stat[draw]);
    usual_[0] ? add(statistic(usual_[0])) : void((text += ',') += step_size_);
    add_flag(draws.tree_depth);
    // A kernel with no momentum proposes once a step, and has the potential alone as its energy.
    add(statistic(usual_[1], thin_));
    add_flag(draws.divergent);
    add(statistic(usual_[2], -draws.lp[draw]));
    for (const Place place : own_) add(statistic(place));
    const std::size_t columns = draws.values.size() / draws.lp.size();
    std::ranges::for_each(std::span(draws.values).subspan(draw * columns, columns), add);
    text += '\n';
  }

 private:
  /// A column's place among the kernel's statistics, if it has one.
  using Place = std::optional<std::size_t>;

  double thin_;
  std::size_t count_;
  std::string step_size_;
  std::array<Place, usual_statistics.size()> usual_;
  std::vector<Place> own_;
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

std::string checksum(const KeptDraws& draws) { return fmt::format("{:016x}", add_to_checksum(0, draws)); }

std::string write_chain_csv(PendingFile& file, std::size_t chain, const DrawSource& source,
                            const ModelInfo& info, const Result& result, const RunNotes& notes) {
  std::string text = header(chain, source.draws, info, result, notes);
  // Readers allow further comments only among the settings, which come before the line of names.
  if (source.approximation)
    text.insert(text.find("\nlp__"), fmt::format("\n# {} = {}", approximate_key, *source.approximation));
  const RowWriter rows(result);
  std::uint64_t hash = 0;
  source.read(chain, [&](const KeptDraws& draws) {
    hash = add_to_checksum(hash, draws);
    for (std::size_t draw = 0; draw < draws.lp.size(); ++draw) {
      rows.append(text, draws, draw);
      if (text.size() < buffer_size) continue;
      file.write(text);
      text.clear();
    }
  });
  file.write(text + footer(result));
  return fmt::format("{:016x}", hash);
}

}  // namespace dampc

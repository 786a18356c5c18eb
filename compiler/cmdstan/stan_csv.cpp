#include "cmdstan/stan_csv.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <utility>

#include "dampc/error.hpp"
#include "job/files.hpp"

namespace dampc::cmdstan {
namespace {

ChainFile read_stan_csv(const std::string& path) {
  return read_chain(read_text(path), path, ChainSource::CmdStan);
}

StanCsv read_by_column(const std::string& path) {
  StanCsv chain{.path = path, .file = read_stan_csv(path)};
  const KeptDraws draws = std::exchange(chain.file.draws, {});
  const std::size_t width = chain.file.columns.size();
  chain.columns.resize(width);
  for (std::size_t at = chain.file.warmup_rows * width; at < draws.values.size(); ++at)
    chain.columns[at % width].push_back(draws.values[at]);
  if (width == 0 || chain.columns[0].empty())
    throw Error(ErrorKind::Storage, path + ": it has no draws", {path});
  return chain;
}

}  // namespace

DrawTable read_every_row(const std::string& path) {
  ChainFile file = read_stan_csv(path);
  return {.name = path, .columns = std::move(file.columns), .chains = {std::move(file.draws)}};
}

std::span<const double> StanCsv::draws(std::string_view name) const {
  const auto found = std::ranges::find(file.columns, name);
  if (found == file.columns.end()) return {};
  return columns[found - file.columns.begin()];
}

std::vector<StanCsv> read_stan_chains(Words paths) {
  if (paths.empty()) throw Error(ErrorKind::Options, "name the CSV file of each chain");
  std::vector<StanCsv> chains;
  for (const std::string& path : paths) {
    chains.push_back(read_by_column(path));
    if (chains.back().file.columns != chains[0].file.columns)
      throw Error(ErrorKind::Storage, fmt::format("{}: it has other columns than {}", path, paths[0]),
                  {path});
  }
  return chains;
}

ChainDraws draws_of(const std::vector<StanCsv>& chains, std::size_t column) {
  ChainDraws draws;
  for (const StanCsv& chain : chains) draws.emplace_back(chain.columns[column]);
  return draws;
}

std::string recorded_doubts(const std::vector<StanCsv>& chains) {
  std::string text;
  for (const StanCsv& chain : chains) {
    if (const auto doubt = chain.file.settings.find(doubt_key); doubt != chain.file.settings.end())
      text += fmt::format("\nDo not trust the draws in {}: {}\n", chain.path, doubt->second);
  }
  return text;
}

}  // namespace dampc::cmdstan

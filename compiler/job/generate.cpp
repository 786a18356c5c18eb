// Tables of draws: reading them, computing a model's quantities for them, and writing the result.
#include <fmt/core.h>

#include <algorithm>

#include "analysis/derive_draws.hpp"
#include "core/cpus.hpp"
#include "core/draws.hpp"
#include "core/vectors.hpp"
#include "job/analysis_steps.hpp"
#include "job/files.hpp"
#include "job/load.hpp"
#include "output/read_run.hpp"
#include "syntax/decode_text.hpp"

namespace dampc {
namespace {

namespace fs = std::filesystem;

/// R and pandas write "M[1,2]" for "M.1.2".
std::string dotted(std::string name) {
  std::erase_if(name, [](char c) { return c == ']' || c == ' '; });
  std::ranges::replace_if(name, [](char c) { return c == '[' || c == ','; }, '.');
  return name;
}

bool holds_run(const fs::path& folder) {
  std::error_code absent;
  return fs::exists(folder / run_file_name, absent) || fs::is_directory(folder / "record", absent);
}

/// CmdStan's clients keep files of diagnostics and profiles beside those of the draws.
std::vector<fs::path> draw_files_in(const fs::path& folder) {
  std::vector<fs::path> files;
  std::error_code error;
  for (const fs::directory_entry& entry : fs::directory_iterator(folder, error)) {
    const std::string name = entry.path().filename().string();
    const auto has = [&](std::string_view part) { return name.find(part) != std::string::npos; };
    if (name.ends_with(".csv") && !name.starts_with('.') && !has("-diagnostic") && !has("-profile") &&
        decode_text(read_file(entry.path(), 0)).find("__") != std::string::npos)
      files.push_back(entry.path());
  }
  if (files.empty())
    throw Error(ErrorKind::Storage,
                fmt::format("{} holds no run, and no CSV file of draws", folder.string()));
  // A shorter name comes first, so that chain 2 precedes chain 10.
  std::ranges::sort(files, {},
                    [](const fs::path& path) { return std::pair(path.native().size(), path.native()); });
  return files;
}

void add_chains(DrawTable& table, const fs::path& source, std::vector<std::string> columns,
                std::span<KeptDraws> chains) {
  std::ranges::transform(columns, columns.begin(), dotted);
  if (table.chains.empty()) {
    table.columns = std::move(columns);
  } else if (columns != table.columns) {
    throw Error(ErrorKind::Storage,
                fmt::format("{} has other columns than the draws before it", source.string()));
  }
  if (chains.empty() || chains[0].lp.empty())
    throw Error(ErrorKind::Storage, source.string() + " holds no draws");
  std::ranges::move(chains, std::back_inserter(table.chains));
}

void add_run(DrawTable& table, const fs::path& folder) {
  SavedRun run = read_run_so_far(folder, read_text);
  add_chains(table, folder, std::move(run.columns), run.result.chains);
  if (!run.is_judged || !run.is_intact || run.notes.pareto_k) {
    std::ranges::move(run.notes.warnings, std::back_inserter(table.warnings));
  } else if (!run.result.doubt.empty()) {
    table.warnings.push_back(
        fmt::format("the draws in {} should not be trusted: {}", folder.string(), run.result.doubt));
  }
}

}  // namespace

DrawTable read_draws(const std::vector<fs::path>& paths) {
  DrawTable table;
  if (paths.size() == 1) table.name = paths[0].string();
  for (const fs::path& path : paths) {
    if (holds_run(path)) {
      add_run(table, path);
      continue;
    }
    std::error_code absent;
    const std::vector<fs::path> names =
        fs::is_directory(path, absent) ? draw_files_in(path) : std::vector{path};
    std::vector<ChainFile> files(names.size());
    parallel_for(files.size(), default_threads(), [&](std::size_t index) {
      files[index] = read_chain(read_text(names[index]), names[index].string(), ChainSource::Any);
    });
    for (std::size_t index = 0; index < files.size(); ++index) {
      ChainFile& file = files[index];
      sampler::keep_range(file.draws, file.warmup_rows, file.draws.lp.size());
      add_chains(table, names[index], std::move(file.columns), {&file.draws, 1});
      if (index > 0 || !file.approximation()) continue;
      table.warnings.push_back(
          fmt::format("the draws in {} are approximate: {}", path.string(), *file.approximation()));
    }
  }
  return table;
}

DerivedDraws generate_quantities(const LoadedModel& model, const DrawTable& table, const JobHooks& hooks) {
  const RowPlacer placer(*model.density, table.name, table.columns);
  DerivedDraws derived{.notes = model.notes};
  derived.notes.derived_by = "generate";
  derived.notes.seed = model.options.seed;
  std::vector<std::string> warnings = table.warnings;
  analyse(model, *model.density, model.options, hooks, warnings, [&](const sampler::RunContext& context) {
    sampler::DrawDeriver deriver(context);
    for (const KeptDraws& given : table.chains) {
      const std::size_t chain = derived.chains.size();
      if (given.values.size() != given.lp.size() * table.columns.size())
        throw Error(ErrorKind::Data, fmt::format("{}: chain {} lacks a value for each column of each draw",
                                                 table.name, chain + 1));
      const auto locate = [&](std::size_t draw, Point& point, Workspace&) {
        try {
          placer.place(sampler::row_of(given.values, draw, table.columns.size()), point);
        } catch (const Error& error) {
          throw Error(ErrorKind::Data,
                      fmt::format("{}: draw {} of chain {} does not suit the model: {}", table.name, draw + 1,
                                  chain + 1, error.what()),
                      error.position());
        }
      };
      derived.chains.push_back({given.lp, given.accept_stat, deriver.derive(chain, given.lp.size(), locate),
                                given.tree_depth, given.divergent});
    }
    std::ranges::move(deriver.warnings(), std::back_inserter(warnings));
  });
  warn(hooks, warnings, &derived.notes);
  return derived;
}

SampledRun write_draws(const RunFolder& folder, const LoadedModel& model, DerivedDraws draws) {
  const ModelInfo& info = model.density->info();
  SampledRun run{.result = {.threads = model.options.threads > 0 ? model.options.threads : default_threads(),
                            .columns = sampler::column_count(info.variables),
                            .chains = std::move(draws.chains)},
                 .notes = std::move(draws.notes),
                 .is_written = true};
  for (const KeptDraws& chain : run.result.chains) {
    if (std::ssize(chain.lp) == draw_count(run.result)) continue;
    throw Error(ErrorKind::Data,
                fmt::format("the chains of a run must be equally long, but these have {} and {} draws",
                            draw_count(run.result), chain.lp.size()));
  }
  folder.write(info, run.result, run.notes);
  run.posterior = summarise_run(info, run.result);
  return run;
}

}  // namespace dampc

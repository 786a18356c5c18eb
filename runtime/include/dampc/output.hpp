// The files that a run leaves: a CSV for each chain, and run.json. docs/output.md describes them.
#pragma once

#include <cstdint>
#include <filesystem>
#include <map>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "dampc/model.hpp"
#include "dampc/sample.hpp"

namespace dampc {

/// The value of "format" in run.json.
constexpr int run_format = 1;
constexpr std::string_view run_file_name = "run.json";

/// These convert between a chain's number and its file's name, such as 1 and "chain-1.csv".
std::string chain_file_name(int number);
std::optional<int> chain_file_number(std::string_view name);

/// An entry whose sd may not exist.
struct HeavyTail {
  std::string name;
  double pareto_k = 0;
  /// Its mean may not exist either.
  bool may_lack_mean = false;
};

/// The facts that run.json records beside the `Result`.
struct RunNotes {
  std::string model;
  /// The words of the command that started the run, if one did.
  std::vector<std::string> command;
  std::uint64_t seed = 0;
  double read_seconds = 0;
  double compile_seconds = 0;
  /// The number of a draw's first values that are parameters, or 0 if that is unknown, and the positions of
  /// the parameters that their types fix.
  std::size_t parameters = 0;
  std::vector<std::size_t> fixed;
  std::map<std::string, std::vector<std::string>> levels;
  std::map<std::string, std::int64_t> inferred;
  std::map<std::string, std::int64_t> dropped_rows;
  /// All the warnings to record, those of the `Result` included.
  std::vector<std::string> warnings;
  /// The model's text, and the text of each file that it includes, by path.
  std::string source;
  std::map<std::string, std::string> included;
  std::vector<HeavyTail> heavy_tails;
  /// The significant digits of the chain files, or 0 for as many as read back exactly.
  int digits = 0;
  /// For draws that no sampler made, this is "laplace" or "generate", and stands in for `Result::method`.
  std::string derived_by;
  std::optional<double> pareto_k;
};

/// This many significant digits are always exact.
inline constexpr int max_digits = 17;

/// Appends each value after a comma, as chain files spell it. `digits` is as in `RunNotes`. Unless `rounded`
/// is empty, it gets the values that the text reads back as.
void append_numbers(std::string& text, std::span<const double> values, int digits = 0,
                    std::span<double> rounded = {});

/// Returns the names of a draw's values as chain files spell them: "mu", "M.1.1", "M.2.1", ...
std::vector<std::string> column_names(const std::vector<Variable>& variables);

/// Returns sixteen hexadecimal digits that depend on `KeptDraws::values` alone, and on their order.
std::string checksum(const KeptDraws& draws);

/// The folder for a run that has no record. Making a RunFolder checks that it can be written and changes
/// nothing, so a run that fails leaves no trace. Everything here throws Error.
class RunFolder {
 public:
  /// `path` may exist and hold other files, but an earlier run only if `replace` is set.
  static RunFolder at(const std::filesystem::path& path, bool replace);

  /// An earlier run's files are replaced only when all the new ones are complete.
  void write(const ModelInfo& info, const Result& result, const RunNotes& notes) const;

 private:
  RunFolder(std::filesystem::path path, bool replace);

  std::filesystem::path path_;
  bool replace_;
};

}  // namespace dampc

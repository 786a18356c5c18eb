// Where a model's data comes from, and points in files.
#pragma once

#include <cstdint>
#include <map>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "dampc/array.hpp"
#include "dampc/model.hpp"

namespace dampc {

/// The decisions made while the data was read. All the text is valid UTF-8, but for the names of files.
struct DataReport {
  /// The text behind the codes 1, 2, ... Keys are variables, or `--bind` items such as "dummies(plan)".
  std::map<std::string, std::vector<std::string>> levels;
  /// The ints that were not given, with the values inferred for them.
  std::map<std::string, std::int64_t> inferred;
  /// How many rows each file lost to `Data::drop_missing_rows`. Files that lost none are absent.
  std::map<std::string, std::int64_t> dropped_rows;
  std::vector<std::string> warnings;
  /// The time that reading and checking took.
  double seconds = 0;
};

struct DataSources;
struct Frame;

/// Collects the sources of a model's data. Nothing is opened or checked until it is given to
/// `Program::bind`, which knows what the model needs.
class Data {
 public:
  Data();
  Data(Data&& other) noexcept;
  Data& operator=(Data&& other) noexcept;
  ~Data();

  /// Gives a variable its value, which overrides any file's. The numbers are not copied unless ints must
  /// become reals or the reverse.
  void set(const std::string& name, Array value);
  /// `--set NAME=VALUE` gives a variable a value in JSON, such as `3`, `true` or `[1, 2]`.
  void set_text(const std::string& name, const std::string& value);

  /// Adds a JSON object in Stan's format. `name` is what messages call it.
  void add_json(std::string text, const std::string& name = "the JSON text");
  /// `--data FILE` adds Stan JSON, or a CSV whose columns are variables. The content decides which.
  void add_file(const std::string& path);
  /// `--data NAME=FILE` adds a whole CSV, `.npy` or JSON file as one variable.
  void add_file(const std::string& name, const std::string& path);
  /// Adds the argument of `--data` in either form. It is NAME=FILE if it begins with a name and `=`, and no
  /// file is called by the whole of it.
  void add_argument(const std::string& argument);

  /// Adds a table from frame.hpp, whose columns serve as those of a CSV do.
  void add_frame(std::shared_ptr<const Frame> frame);

  /// `--bind NAME=COLUMNS` builds a variable from columns of the CSV files and frames.
  void bind_columns(const std::string& name, const std::string& columns);
  /// `--missing drop` leaves out a CSV row with a missing cell in a used column, in place of an error.
  void drop_missing_rows();
  /// This is for a resumed run, which must read its data as before. A warning takes the place of the error
  /// where an order of levels is not stated, or no size decides between two readings of a table.
  void accept_guesses();

  /// Take the report before this object is moved into `Program::bind`, which fills it in.
  std::shared_ptr<const DataReport> report() const;

 private:
  friend DataSources take_sources(Data data);
  std::unique_ptr<DataSources> sources_;
};

/// Whether a point must give every parameter, as for `eval --at`, or may give some, as for `--init`.
enum class Coverage { All, Partial };

/// Reads a JSON object of parameters as `ParameterValues`: first index fastest, with shapes checked against
/// `variables`. Transformed parameters and names that end in `__` are ignored; any other name that is not
/// a parameter's is a mistake. Throws Error.
std::map<std::string, std::vector<double>> read_point(const std::string& path,
                                                      const std::vector<Variable>& variables,
                                                      Coverage coverage);
/// Does the same for a text, which messages call `name`.
std::map<std::string, std::vector<double>> read_point_text(const std::string& text, const std::string& name,
                                                           const std::vector<Variable>& variables,
                                                           Coverage coverage);

}  // namespace dampc

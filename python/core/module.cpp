// The module dampc._core. python/dampc/_core.pyi describes it.
#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/filesystem.h>
#include <nanobind/stl/map.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/string_view.h>
#include <nanobind/stl/vector.h>
#include <sys/mman.h>

#include <algorithm>
#include <array>
#include <cstring>
#include <memory>
#include <set>

#include "cli/command_line.hpp"
#include "data/read_frame.hpp"
#include "data/text.hpp"
#include "exec/process/lost_call.hpp"
#include "job/frame_file.hpp"
#include "job/origin.hpp"
#include "tables.hpp"
#include "task.hpp"

namespace dampc::python {
namespace {

namespace nb = nanobind;
namespace fs = std::filesystem;

using Unlocked = nb::call_guard<nb::gil_scoped_release>;
using Numbers = nb::ndarray<nb::numpy, double, nb::ndim<1>>;
using GivenArray = nb::ndarray<nb::ro, nb::any_contig, nb::device::cpu>;

/// Messages may quote files and names that are not UTF-8.
nb::str to_text(std::string_view bytes) {
  return nb::steal<nb::str>(
      PyUnicode_DecodeUTF8(bytes.data(), static_cast<Py_ssize_t>(bytes.size()), "replace"));
}

nb::list to_texts(const std::vector<std::string>& all) {
  nb::list texts;
  for (const std::string& bytes : all) texts.append(to_text(bytes));
  return texts;
}

nb::bytes to_bytes(std::string_view bytes) { return nb::bytes(bytes.data(), bytes.size()); }

nb::object to_numpy(std::vector<double> values) {
  auto* const kept = new std::vector<double>(std::move(values));
  const nb::capsule owner(kept, [](void* held) noexcept { delete static_cast<std::vector<double>*>(held); });
  return Numbers(kept->data(), {kept->size()}, owner).cast();
}

/// Most of the time of a large copy goes on page faults, unless the pages are huge, as NumPy's are.
template <class Number>
void copy_numbers(const GivenArray& from, std::vector<Number>& to) {
  constexpr std::size_t huge_page = 2 << 20;
  to.reserve(from.size());
  void* start = to.data();
  std::size_t bytes = from.nbytes();
  if (std::align(huge_page, huge_page, start, bytes) != nullptr)
    ::madvise(start, bytes / huge_page * huge_page, MADV_HUGEPAGE);
  const auto* const first = static_cast<const Number*>(from.data());
  to.assign(first, first + from.size());
}

Array to_array(const GivenArray& given, bool column_major) {
  if (given.dtype() != nb::dtype<std::int64_t>() && given.dtype() != nb::dtype<double>())
    throw nb::type_error("an array must hold int64 or float64");
  Array array{.dims = {given.shape_ptr(), given.shape_ptr() + given.ndim()},
              .is_int = given.dtype() == nb::dtype<std::int64_t>(),
              .column_major = column_major};
  if (array.is_int) {
    copy_numbers(given, array.ints);
  } else {
    copy_numbers(given, array.reals);
  }
  return array;
}

void add_array(Task& task, const std::string& name, const GivenArray& given, bool column_major) {
  task.add_array(name, [=] { return to_array(given, column_major); });
}

/// Returns the positions of the columns that these variables and the texts of these bindings could read.
std::vector<std::size_t> columns_for(const std::vector<std::string>& names,
                                     const std::vector<std::string>& variables,
                                     const std::vector<std::string>& bindings) {
  const CsvLayout layout = frame_layout(names, 0);
  std::set<std::size_t> used;
  for (const std::string& variable : variables) {
    for (const std::size_t column : match_name(variable, layout.names)) used.insert(column);
  }
  for (const std::string& binding : bindings) {
    try {
      for (const ColumnItem& item : resolve_columns(join_accents(binding), layout)) {
        if (item.kind != ItemKind::One) used.insert(item.column);
      }
    } catch (const Error&) {
      // The binding is for another table, or else the run says what is wrong with it.
      continue;
    }
  }
  return {used.begin(), used.end()};
}

/// The caller keeps `call` alive. That returns the outputs' bytes, or None to reject, or a clause that says
/// why no worker answered, which rejects too. It raises to end the task.
void add_solver(Task& task, const std::string& function, bool has_gradient, nb::handle call) {
  const auto solve = [call, &task](const std::string& name, const ForeignSignature& signature,
                                   std::span<const double> in, std::span<double> out) {
    const nb::gil_scoped_acquire lock;
    const auto described = [](const ForeignShape& shape) {
      return nb::make_tuple(shape.dims, shape.is_int, shape.is_matrix);
    };
    nb::list arguments;
    for (const ForeignShape& shape : signature.arguments) arguments.append(described(shape));
    try {
      const nb::object answer =
          call(name, arguments, described(signature.result), nb::bytes(in.data(), in.size_bytes()));
      if (answer.is_none()) return 1;
      if (nb::isinstance<nb::str>(answer)) throw process::LostCall(nb::cast<std::string>(answer));
      const auto bytes = nb::cast<nb::bytes>(answer);
      if (bytes.size() != out.size_bytes()) throw std::logic_error("a solver's answer has the wrong length");
      std::memcpy(out.data(), bytes.data(), bytes.size());
      return 0;
    } catch (const nb::python_error&) {
      // A stop keeps the work so far. The package has kept the exception, and raises it afterwards.
      task.stop();
      throw Abandoned();
    }
  };
  task.add_solver(function, has_gradient, solve);
}

/// The caller keeps `take_warnings` alive.
void use_workers(Task& task, nb::handle take_warnings) {
  task.use_workers([take_warnings] {
    const nb::gil_scoped_acquire lock;
    return nb::cast<std::vector<std::string>>(take_warnings());
  });
}

void set_error(const char* message, ErrorKind kind, const SourcePosition& position = {}) {
  constexpr std::array kinds{"other", "model", "data", "options", "evaluation", "storage"};
  const nb::object error =
      nb::module_::import_("dampc._wording")
          .attr("error_from_core")(to_text(message), kinds.at(static_cast<std::size_t>(kind)),
                                   to_text(position.file), position.line, position.column);
  PyErr_SetObject(error.type().ptr(), error.ptr());
}

void translate(const std::exception_ptr& thrown, void* /*payload*/) {
  try {
    std::rethrow_exception(thrown);
  } catch (const Error& error) {
    set_error(error.what(), error.kind(), error.position());
  } catch (const Abandoned& abandoned) {
    set_error(abandoned.what(), ErrorKind::Evaluation);
  } catch (const command::UsageError& error) {
    set_error(error.what(), ErrorKind::Options);
  } catch (const fs::filesystem_error& error) {
    set_error(error.what(), ErrorKind::Storage);
  }
}

void bind_program(nb::module_& module) {
  nb::class_<ExternDeclaration>(module, "Extern")
      .def_ro("name", &ExternDeclaration::name)
      .def_ro("is_process", &ExternDeclaration::is_process)
      .def_ro("is_serial", &ExternDeclaration::is_serial)
      .def_ro("has_gradient", &ExternDeclaration::has_gradient);
  nb::class_<DataDeclaration>(module, "DataDeclaration")
      .def_ro("name", &DataDeclaration::name)
      .def_ro("is_scalar", &DataDeclaration::is_scalar)
      .def_ro("is_int", &DataDeclaration::is_int)
      .def_ro("is_compound", &DataDeclaration::is_compound);
  nb::class_<Program>(module, "Program")
      .def_prop_ro("externs", [](const Program& program) { return program.externs(); })
      .def_prop_ro("data", &Program::data_declarations)
      .def_prop_ro("included_files", &Program::included_files);
  nb::class_<Variable>(module, "Variable")
      .def_ro("name", &Variable::name)
      .def_ro("dims", &Variable::dims)
      .def_ro("is_parameter", &Variable::is_parameter)
      .def_prop_ro(
          "parts", [](const Variable& variable) { return variable.parts; }, nb::rv_policy::move)
      .def_prop_ro("count", &value_count)
      .def_prop_ro("width", &element_width)
      .def_prop_ro("is_complex", &is_complex);
  module.def("parse_code",
             [](const std::string& code, const std::string& name, const std::vector<std::string>& folders) {
               return Program::parse(code, name, folders);
             });
  module.def("parse_file", [](const std::string& path, const std::vector<std::string>& folders) {
    return parse_model({.model = path, .include_paths = folders}, {}).program;
  });
  module.def("parse_recorded", [](const fs::path& folder) {
    const Job job = recorded_job(folder);
    return std::pair(job.model.empty() ? std::nullopt : std::optional(parse_model(job, {}).program),
                     job.solvers);
  });
  nb::class_<SolverOptions>(module, "SolverOptions")
      .def_ro("timeouts", &SolverOptions::timeouts)
      .def_ro("rejects_crashes", &SolverOptions::rejects_crashes)
      .def_prop_ro("has_sources", [](const SolverOptions& given) {
        return !given.libraries.empty() || !given.commands.empty() || !given.servers.empty();
      });
}

void bind_frame(nb::module_& module) {
  using Kind = FrameColumn::Kind;
  module.attr("frame_extension") = frame_extension;
  module.def("columns_for", &columns_for);
  nb::enum_<Kind>(module, "ColumnKind")
      .value("NUMBERS", Kind::Numbers)
      .value("TEXT", Kind::Text)
      .value("CATEGORIES", Kind::Categories);
  nb::class_<Frame>(module, "Frame")
      .def("__init__",
           [](Frame* frame, const std::string& name, std::size_t rows) { new (frame) Frame{name, rows}; })
      .def("add_column",
           [](Frame& frame, const std::string& name, Kind kind, const GivenArray& values,
              std::vector<std::size_t> missing, std::vector<std::string> labels, bool is_ordered) {
             frame.columns.push_back(
                 {name, kind, to_array(values, false), std::move(labels), is_ordered, std::move(missing)});
           })
      .def("add_unread_column",
           [](Frame& frame, const std::string& name, const std::string& type) {
             frame.columns.push_back({.name = name, .type = type});
           })
      .def("to_bytes", [](const Frame& frame) { return to_bytes(save_frame(frame)); });
}

void bind_run(nb::module_& module) {
  module.attr("summary_columns") = summary_columns;
  module.def("recorded_inputs", [](const fs::path& folder) {
    try {
      return input_paths(recorded_job(folder));
    } catch (const Error&) {
      return std::vector<std::string>();
    }
  });
  module.def("load_run", &load_run, Unlocked());
  nb::class_<LoadedRun>(module, "Run")
      .def_prop_ro(
          "variables", [](const LoadedRun& run) { return run.variables; }, nb::rv_policy::move)
      .def("__getstate__", [](const LoadedRun& run) { return to_bytes(save_run(run)); })
      .def("__setstate__",
           [](LoadedRun* run, const nb::bytes& bytes) {
             new (run) LoadedRun(restore_run({bytes.c_str(), bytes.size()}));
           })
      .def_prop_ro("is_trusted", [](const LoadedRun& run) { return is_trusted(run.saved); })
      .def_ro("folder", &LoadedRun::folder)
      .def_prop_ro("chains", [](const LoadedRun& run) { return run.saved.result.chains.size(); })
      .def_prop_ro("draws", [](const LoadedRun& run) { return draw_count(run.saved.result); })
      .def_prop_ro("seed", [](const LoadedRun& run) { return run.saved.notes.seed; })
      .def_prop_ro("levels", [](const LoadedRun& run) { return run.saved.notes.levels; })
      .def_prop_ro("pareto_k", [](const LoadedRun& run) { return run.saved.notes.pareto_k; })
      .def_prop_ro("warnings", [](const LoadedRun& run) { return to_texts(run.saved.notes.warnings); })
      .def_prop_ro("method",
                   [](const LoadedRun& run) {
                     const std::string& derived_by = run.saved.notes.derived_by;
                     return derived_by.empty() ? std::string(to_string(run.saved.result.method)) : derived_by;
                   })
      .def_prop_ro("solves",
                   [](const LoadedRun& run) {
                     std::map<std::string, std::map<std::string, std::int64_t>> solves;
                     for (const auto& [name, warmup, sampling] : run.saved.result.solves)
                       solves[name] = {{"warmup", warmup}, {"sampling", sampling}};
                     return solves;
                   })
      .def("approximate", &approximate_run)
      .def("values", [](const LoadedRun& run, std::size_t first,
                        std::size_t count) { return to_numpy(values_of(run, first, count)); })
      .def("entries", [](const LoadedRun& run, std::size_t first,
                         std::size_t count) { return to_texts(entries_of(run, first, count)); })
      .def("summarise", [](const LoadedRun& run, std::size_t first,
                           std::size_t count) { return to_numpy(summaries_of(run, first, count)); })
      .def("statistics",
           [](const LoadedRun& run) {
             nb::dict arrays;
             for (auto& [name, values] : statistics_of(run))
               arrays[to_text(name)] = to_numpy(std::move(values));
             return arrays;
           })
      .def("report", [](const LoadedRun& run) { return to_text(report_of(run)); });
}

void bind_results(nb::module_& module) {
  nb::class_<Progress>(module, "Progress")
      .def_prop_ro("phase", [](const Progress& progress) { return static_cast<int>(progress.phase); })
      .def_ro("fraction", &Progress::fraction)
      .def_ro("seconds", &Progress::seconds)
      .def_ro("ess", &Progress::ess)
      .def_ro("rhat", &Progress::rhat)
      .def_ro("solves", &Progress::solves)
      .def_ro("solves_left", &Progress::solves_left);
  nb::class_<Optimum>(module, "Optimum")
      .def_ro("log_density", &Optimum::log_density)
      .def_ro("values", &Optimum::values)
      .def_ro("is_converged", &Optimum::is_converged);
  nb::class_<Evidence>(module, "Evidence")
      .def_ro("log_evidence", &Evidence::log_evidence)
      .def_ro("se", &Evidence::se)
      .def_ro("is_reliable", &Evidence::is_reliable);
  nb::class_<PointValues>(module, "PointValues")
      .def_ro("log_density", &PointValues::log_density)
      .def_ro("gradient", &PointValues::gradient);
}

void bind_task(nb::module_& module) {
  nb::class_<Task>(module, "Task")
      .def(nb::init<const std::string&, std::map<std::string, std::string>, const OptionTexts&,
                    const std::string&>())
      .def("add_array", &add_array)
      .def("add_solver", &add_solver, nb::keep_alive<1, 4>())
      .def("add_frame", [](Task& task, Frame& frame) { task.add_frame(std::move(frame)); })
      .def("use_workers", &use_workers, nb::keep_alive<1, 2>())
      .def_prop_ro("solver_options", &Task::solver_options, nb::rv_policy::copy)
      .def("stop", &Task::stop)
      .def("take_news",
           [](Task& task) {
             const News news = task.take_news();
             return nb::make_tuple<nb::rv_policy::copy>(news.progress, to_texts(news.warnings),
                                                        to_text(news.printed));
           })
      .def("sample", &Task::sample, Unlocked())
      .def("resume", &Task::resume, Unlocked())
      .def("laplace", &Task::laplace, nb::arg("jacobian"), nb::arg("mode").none(), Unlocked())
      .def("generate", &Task::generate, Unlocked())
      .def("optimize", &Task::optimize, Unlocked())
      .def("evidence", &Task::evidence, nb::arg("run"), nb::arg("seed").none(), nb::arg("max_solves").none(),
           Unlocked())
      .def(
          "variables", [](Task& task) { return task.variables(); }, Unlocked())
      .def("evaluate", &Task::evaluate, Unlocked());
}

}  // namespace
}  // namespace dampc::python

NB_MODULE(_core, module) {
  using namespace dampc::python;
  // A thread that was left to finish a solve may still hold a task when Python exits.
  nanobind::set_leak_warnings(false);
  nanobind::register_exception_translator(translate);
  module.attr("version") = DAMPC_VERSION;
  module.def("option_names", &option_names);
  bind_program(module);
  bind_frame(module);
  bind_run(module);
  bind_results(module);
  bind_task(module);
}

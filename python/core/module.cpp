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

#include "cli/command_line.hpp"
#include "core/cpus.hpp"
#include "job/origin.hpp"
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
  if (given.dtype() != nb::dtype<std::int64_t>() && given.dtype() != nb::dtype<double>())
    throw nb::type_error("an array must hold int64 or float64");
  task.add_array(name, [=] { return to_array(given, column_major); });
}

/// The caller keeps `call` alive. That returns the outputs' bytes, or None to reject, and raises to end the
/// task.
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

void set_error(const char* message, ErrorKind kind, const SourcePosition& position = {}) {
  constexpr std::array kinds{"other", "model", "data", "options", "evaluation", "storage"};
  const nb::object type = nb::module_::import_("dampc._errors").attr("Error");
  const nb::object error = type(to_text(message), kinds.at(static_cast<std::size_t>(kind)),
                                to_text(position.file), position.line, position.column);
  PyErr_SetObject(type.ptr(), error.ptr());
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

void verify_columns(const Run& run, std::size_t first, std::size_t count) {
  if (first + count > run.saved.columns.size()) throw nb::index_error("the run has fewer columns");
}

nb::object values_of(const Run& run, std::size_t first, std::size_t count) {
  verify_columns(run, first, count);
  const Result& result = run.saved.result;
  std::vector<double> values;
  values.reserve(result.chains.size() * static_cast<std::size_t>(draw_count(result)) * count);
  for (const KeptDraws& chain : result.chains) {
    for (std::size_t at = first; count > 0 && at < chain.values.size(); at += run.saved.columns.size())
      values.insert(values.end(), &chain.values[at], &chain.values[at] + count);
  }
  return to_numpy(std::move(values));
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
    const SolverOptions& sources = job.solvers;
    return std::pair(job.model.empty() ? std::nullopt : std::optional(parse_model(job, {}).program),
                     !sources.libraries.empty() || !sources.commands.empty() || !sources.servers.empty());
  });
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
  nb::class_<Run>(module, "Run")
      .def_prop_ro(
          "variables", [](const Run& run) { return run.variables; }, nb::rv_policy::move)
      .def_ro("is_trusted", &Run::is_trusted)
      .def_ro("folder", &Run::folder)
      .def_prop_ro("chains", [](const Run& run) { return run.saved.result.chains.size(); })
      .def_prop_ro("draws", [](const Run& run) { return draw_count(run.saved.result); })
      .def_prop_ro("seed", [](const Run& run) { return run.saved.notes.seed; })
      .def_prop_ro("levels", [](const Run& run) { return run.saved.notes.levels; })
      .def_prop_ro("pareto_k", [](const Run& run) { return run.saved.notes.pareto_k; })
      .def_prop_ro("warnings", [](const Run& run) { return to_texts(run.saved.notes.warnings); })
      .def_prop_ro("method",
                   [](const Run& run) {
                     const std::string& derived_by = run.saved.notes.derived_by;
                     return derived_by.empty() ? std::string(to_string(run.saved.result.method)) : derived_by;
                   })
      .def_prop_ro("solves",
                   [](const Run& run) {
                     std::map<std::string, std::map<std::string, std::int64_t>> solves;
                     for (const auto& [name, warmup, sampling] : run.saved.result.solves)
                       solves[name] = {{"warmup", warmup}, {"sampling", sampling}};
                     return solves;
                   })
      .def("approximate", &approximate_run)
      .def("values", &values_of)
      .def("entries",
           [](const Run& run, std::size_t first, std::size_t count) {
             verify_columns(run, first, count);
             nb::list names;
             for (const std::string& column : std::span(run.saved.columns).subspan(first, count))
               names.append(to_text(bracketed_name(column)));
             return names;
           })
      .def("summarise",
           [](const Run& run, std::size_t first, std::size_t count) {
             verify_columns(run, first, count);
             return to_numpy(summarise_range(run, first, count));
           })
      .def("statistics",
           [](const Run& run) {
             nb::dict arrays;
             for (auto& [name, values] : statistics_of(run))
               arrays[to_text(name)] = to_numpy(std::move(values));
             return arrays;
           })
      .def("report", [](const Run& run) { return to_text(report_of(run)); });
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
      .def("stop", &Task::stop)
      .def("take_news",
           [](Task& task) {
             const News news = task.take_news();
             return nb::make_tuple<nb::rv_policy::copy>(news.progress, to_texts(news.warnings),
                                                        to_text(news.printed));
           })
      .def("sample", &Task::sample, Unlocked())
      .def("resume", &Task::resume, Unlocked())
      .def("laplace", &Task::laplace, Unlocked())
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
  module.def("default_threads", [] { return dampc::default_threads(); });
  bind_program(module);
  bind_run(module);
  bind_results(module);
  bind_task(module);
}

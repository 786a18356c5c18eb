#include "foreign/solvers.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "dampc/abandoned.hpp"
#include "dampc/error.hpp"
#include "foreign/crash_guard.hpp"
#include "foreign/lines.hpp"

namespace dampc::foreign {
namespace {

std::vector<std::string> names_of(const std::vector<ExternDeclaration>& externs) {
  std::vector<std::string> names(externs.size());
  std::ranges::transform(externs, names.begin(), &ExternDeclaration::name);
  return names;
}

template <class Map>
void verify_names(std::string_view option, const Map& given, const std::vector<std::string>& names) {
  for (const auto& [name, value] : given) {
    if (std::ranges::count(names, name) > 0) continue;
    const std::string known = names.empty() ? "none" : fmt::format("`{}`", fmt::join(names, "`, `"));
    throw Error(
        fmt::format("{} names `{}`, which is no extern function; the model has {}", option, name, known));
  }
}

std::vector<Library> load(const std::vector<std::string>& names) {
  std::vector<Library> libraries;
  for (const std::string& name : names) {
    const Suspect suspect{.subject = fmt::format("the library {}, as it was loaded,", name)};
    const CrashGuard guard(suspect, {});
    Library library(name);
    if (std::ranges::count(libraries, library.path(), &Library::path) == 0)
      libraries.push_back(std::move(library));
  }
  return libraries;
}

const Library& library_of(const std::string& name, const std::vector<Library>& libraries,
                          const SolverOptions& options) {
  const Library* found = nullptr;
  for (const Library& library : libraries) {
    if (library.find(name) == nullptr) continue;
    if (found != nullptr)
      throw Error(fmt::format("both {} and {} define `{}`", found->path(), library.path(), name));
    found = &library;
  }
  if (found != nullptr) return *found;
  if (libraries.empty()) {
    throw Error(fmt::format(
        "nothing supplies the extern function `{0}`; give --link LIBRARY or --exec '{0}=COMMAND'", name));
  }
  throw Error(fmt::format(
      "the extern function `{}` is not in {}\n  C++ must declare it extern \"C\", and Fortran bind(c).", name,
      fmt::join(options.libraries, " or ")));
}

}  // namespace

Solvers::Solvers(const std::vector<ExternDeclaration>& externs, const SolverOptions& options,
                 const std::optional<std::filesystem::path>& folder)
    : rejects_crashes_(options.rejects_crashes), records_(folder, names_of(externs)) {
  verify_names("--exec", options.commands, names_of(externs));
  verify_names("--timeout", options.timeouts, names_of(externs));
  const std::vector<Library> libraries = load(options.libraries);

  // The library or command of each function that must take turns, if any function there is @serial.
  std::map<std::string, std::string> sources;
  for (const ExternDeclaration& declared : externs) {
    const std::string& name = declared.name;
    std::string source;
    if (const auto command = options.commands.find(name); command != options.commands.end()) {
      source = command->second;
      functions_[name] = in_workers(name, {source}, options);
    } else {
      const Library& library = library_of(name, libraries, options);
      source = library.path();
      // Only a process can be stopped when its time is up.
      if (declared.is_process || options.timeouts.contains(name)) {
        functions_[name] = in_workers(name, {source, name}, options);
      } else {
        functions_[name] = in_process(name, library.find(name));
        sources[name] = source;
      }
    }
    if (!declared.is_serial) continue;
    sources[name] = source;
    serial_locks_.try_emplace(source);
  }
  for (const auto& [name, source] : sources) {
    const auto lock = serial_locks_.find(source);
    if (lock == serial_locks_.end()) continue;
    functions_[name] = [&mutex = lock->second, function = functions_[name]](auto in, auto out) {
      const std::lock_guard turn(mutex);
      return function(in, out);
    };
  }

  if (externs.empty() && !libraries.empty())
    warnings_.emplace_back("--link has no effect, since the model declares no extern function");
  if (options.rejects_crashes && pools_.empty())
    warnings_.emplace_back("--on-crash has no effect, since no function has @process, --exec or --timeout");
}

ForeignFunction Solvers::in_process(const std::string& name, Symbol symbol) {
  const Suspect suspect{.subject = '`' + name + '`', .input_path = records_.crash_path(name).string()};
  return [this, name, symbol, suspect](std::span<const double> in, std::span<double> out) {
    std::string failure;
    try {
      const CrashGuard guard(suspect, in);
      const Answer answer = call(symbol, in, out);
      if (answer.status == 0) verify_count(answer.count, out.size());
      if (answer.status >= 0) return answer.status;
      failure = negative_status(answer.status);
    } catch (const BadAnswer& fault) {
      failure = fmt::format("it {}", fault.what());
    } catch (const std::exception& error) {
      failure = fmt::format("it threw an exception: {}", excerpt(error.what()));
    } catch (...) {
      failure = "it threw an exception";
    }
    throw Error(failure + records_.keep_input(name, in));
  };
}

ForeignFunction Solvers::in_workers(const std::string& name, std::vector<std::string> job,
                                    const SolverOptions& options) {
  PoolOptions pool{
      .function = name, .job = std::move(job), .rejects = options.rejects_crashes, .check = [this] {
        check_stop();
      }};
  if (options.timeouts.contains(name)) pool.timeout = options.timeouts.at(name);
  return std::bind_front(&WorkerPool::call, &pools_.emplace_back(std::move(pool), records_));
}

void Solvers::abandon_on(std::stop_token stop, std::optional<double> seconds) {
  stop_ = std::move(stop);
  start_ = Clock::now();
  seconds_ = seconds;
}

void Solvers::check_stop() const {
  if (stop_.stop_requested()) throw Abandoned();
  if (seconds_ && std::chrono::duration<double>(Clock::now() - start_).count() > *seconds_) throw Abandoned();
}

std::vector<std::string> Solvers::take_warnings() {
  for (WorkerPool& pool : pools_) pool.take_warnings(warnings_);
  return std::exchange(warnings_, {});
}

}  // namespace dampc::foreign

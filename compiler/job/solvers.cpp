#include "job/solvers.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <filesystem>
#include <map>

namespace dampc {
namespace {

using namespace process;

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
        ErrorKind::Options,
        fmt::format("{} names `{}`, which is no extern function; the model has {}", option, name, known));
  }
}

const Library& library_of(const std::string& name, const std::vector<Library>& libraries,
                          const SolverOptions& options) {
  const Library* found = nullptr;
  for (const Library& library : libraries) {
    if (library.find(name) == nullptr) continue;
    if (found != nullptr)
      throw Error(ErrorKind::Options,
                  fmt::format("both {} and {} define `{}`", found->path(), library.path(), name));
    found = &library;
  }
  if (found != nullptr) return *found;
  if (libraries.empty()) {
    throw Error(
        ErrorKind::Options,
        fmt::format("nothing supplies the extern function `{0}`; give --link LIBRARY or --exec '{0}=COMMAND'",
                    name));
  }
  throw Error(
      ErrorKind::Options,
      fmt::format(
          "the extern function `{}` is not in {}\n  C++ must declare it extern \"C\", and Fortran bind(c).",
          name, fmt::join(options.libraries, " or ")));
}

}  // namespace

auto Solvers::enter(const LinkedCode& code, std::span<const double> input, const auto& body) const {
  if (!linked_call_) return body();
  linked_call_(&code, input);
  const auto leave = [this](const LinkedCode* /*code*/) { linked_call_(nullptr, {}); };
  const std::unique_ptr<const LinkedCode, decltype(leave)> stay(&code, leave);
  return body();
}

Solvers::Solvers(const std::vector<ExternDeclaration>& externs, const Job& job, const JobHooks& hooks,
                 const std::filesystem::path& folder)
    : options_(job.solvers), linked_call_(hooks.linked_call), files_(folder, names_of(externs)) {
  verify_names("--exec", options_.commands, names_of(externs));
  verify_names("--timeout", options_.timeouts, names_of(externs));
  std::vector<Library> libraries;
  for (const std::string& name : options_.libraries) {
    Library library = enter({fmt::format("the library {}, as it was loaded,", name)}, {},
                            [&] { return Library(name, job.directory); });
    if (std::ranges::count(libraries, library.path(), &Library::path) == 0)
      libraries.push_back(std::move(library));
  }

  // This has the library or command of each function that must take turns, if any function there is @serial.
  std::map<std::string, std::string> sources;
  for (const ExternDeclaration& declared : externs) {
    const std::string& name = declared.name;
    std::string source;
    if (const auto command = options_.commands.find(name); command != options_.commands.end()) {
      source = command->second;
      functions_[name] = in_workers(name, {{source}, hooks.supervisor, job.directory});
    } else {
      const Library& library = library_of(name, libraries, options_);
      source = library.path();
      // Only a process can be stopped when its time is up.
      if (declared.is_process || options_.timeouts.contains(name)) {
        functions_[name] = in_workers(name, {{source, name}, hooks.supervisor, job.directory});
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
  if (options_.rejects_crashes && pools_.empty())
    warnings_.emplace_back("--on-crash has no effect, since no function has @process, --exec or --timeout");
}

ForeignFunction Solvers::in_process(const std::string& name, Symbol symbol) {
  const LinkedCode code{.subject = '`' + name + '`', .input_path = files_.crash_path(name).string()};
  return [this, name, symbol, code](std::span<const double> in, std::span<double> out) {
    std::string failure;
    try {
      const Answer answer = enter(code, in, [&] { return call(symbol, in, out); });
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
    throw Error(ErrorKind::Evaluation, failure + files_.keep_input(name, in));
  };
}

ForeignFunction Solvers::in_workers(const std::string& name, Launch launch) {
  PoolOptions pool{.function = name, .launch = std::move(launch), .rejects = options_.rejects_crashes};
  if (options_.timeouts.contains(name)) pool.timeout = options_.timeouts.at(name);
  return std::bind_front(&WorkerPool::call, &pools_.emplace_back(std::move(pool), files_, deadline_));
}

std::vector<std::string> Solvers::take_warnings() {
  for (WorkerPool& pool : pools_) pool.take_warnings(warnings_);
  return std::exchange(warnings_, {});
}

}  // namespace dampc

#include "job/extern_sources.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <filesystem>
#include <map>

#include "core/cpus.hpp"
#include "job/ranks.hpp"

namespace dampc {
namespace {

using namespace process;

std::vector<std::string> names_of(const std::vector<ExternDeclaration>& externs, bool with_adjoints = false) {
  std::vector<std::string> names;
  for (const ExternDeclaration& declared : externs) {
    names.push_back(declared.name);
    if (with_adjoints && declared.has_gradient) names.push_back(adjoint_name(declared.name));
  }
  return names;
}

template <class Map>
void verify_names(std::string_view option, const Map& given, const std::vector<std::string>& names) {
  for (const auto& [name, value] : given) {
    if (std::ranges::count(names, name) > 0) continue;
    if (const auto owner = std::ranges::find(names, name, adjoint_name); owner != names.end()) {
      throw Error(
          ErrorKind::Options,
          option == "--exec"
              ? fmt::format("--exec names `{}`, but `{}` is not declared with @gradient", name, *owner)
              : fmt::format("{} names `{}`; give it for `{}`, which covers its gradient", option, name,
                            *owner));
    }
    const std::string known = names.empty() ? "none" : fmt::format("`{}`", fmt::join(names, "`, `"));
    throw Error(
        ErrorKind::Options,
        fmt::format("{} names `{}`, which is no extern function; the model has {}", option, name, known));
  }
}

const Library& library_of(const std::string& function, bool is_adjoint, const std::vector<Library>& libraries,
                          const SolverOptions& options) {
  const std::string name = is_adjoint ? adjoint_name(function) : function;
  const Library* found = nullptr;
  for (const Library& library : libraries) {
    if (library.find(name) == nullptr) continue;
    if (found != nullptr)
      throw Error(ErrorKind::Options,
                  fmt::format("both {} and {} define `{}`", found->path(), library.path(), name));
    found = &library;
  }
  if (found != nullptr) return *found;
  if (is_adjoint) {
    throw Error(
        ErrorKind::Options,
        fmt::format("`{0}` is declared with @gradient, but {1} `{2}`\n  Define it in a library, give --exec "
                    "'{2}=COMMAND', or take @gradient away.",
                    function, libraries.empty() ? "nothing supplies" : "no --link library defines", name));
  }
  if (libraries.empty()) {
    throw Error(
        ErrorKind::Options,
        fmt::format("nothing supplies the extern function `{0}`; give --link LIBRARY or --exec '{0}=COMMAND'"
                    "\n  For a server, give --umbridge {0}=http://HOST:PORT/MODEL.",
                    name));
  }
  throw Error(
      ErrorKind::Options,
      fmt::format(
          "the extern function `{}` is not in {}\n  C++ must declare it extern \"C\", and Fortran bind(c).",
          name, fmt::join(options.libraries, " or ")));
}

}  // namespace

auto ExternSources::enter(const LinkedCode& code, std::span<const double> input, const auto& body) const {
  if (!linked_call_) return body();
  linked_call_(&code, input);
  const auto leave = [this](const LinkedCode* /*code*/) { linked_call_(nullptr, {}); };
  const std::unique_ptr<const LinkedCode, decltype(leave)> stay(&code, leave);
  return body();
}

ExternSources::ExternSources(const std::vector<ExternDeclaration>& externs, const Job& job,
                             const JobHooks& hooks, const std::filesystem::path& folder)
    : options_(job.solvers), linked_call_(hooks.linked_call), files_(folder, names_of(externs, true)) {
  verify_names("--exec", options_.commands, names_of(externs, true));
  verify_names("--timeout", options_.timeouts, names_of(externs));
  verify_names("--umbridge", options_.servers, names_of(externs));
  verify_names("--umbridge-config", options_.server_configs, names_of(externs));
  for (const auto& [name, config] : options_.server_configs) {
    if (!options_.servers.contains(name))
      throw Error(ErrorKind::Options,
                  fmt::format("--umbridge-config names `{}`, which has no --umbridge", name));
  }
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
    for (const bool is_adjoint : {false, true}) {
      if (is_adjoint && !declared.has_gradient) continue;
      const std::optional<std::string> source = supply(declared, is_adjoint, libraries, job, hooks);
      if (!source) continue;
      sources[is_adjoint ? adjoint_name(declared.name) : declared.name] = *source;
      if (declared.is_serial) serial_locks_.try_emplace(*source);
    }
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
  if (options_.rejects_crashes && pools_.empty() && options_.timeouts.empty() && !hooks.worker_warnings)
    warnings_.emplace_back("--on-crash has no effect, since no function has @process, --exec or --timeout");
}

std::optional<std::string> ExternSources::supply(const ExternDeclaration& declared, bool is_adjoint,
                                                 const std::vector<Library>& libraries, const Job& job,
                                                 const JobHooks& hooks) {
  const std::string name = is_adjoint ? adjoint_name(declared.name) : declared.name;
  if (const auto own = hooks.functions.find(name); own != hooks.functions.end()) {
    if (options_.timeouts.contains(declared.name) && !hooks.worker_warnings) {
      throw Error(ErrorKind::Options,
                  fmt::format("--timeout cannot stop `{}`, which runs in this process", declared.name));
    }
    has_local_function_ = true;
    functions_[name] = own->second;
    return std::nullopt;
  }
  std::optional<double> timeout;
  if (options_.timeouts.contains(declared.name)) timeout = options_.timeouts.at(declared.name);
  const auto if_serial = [&](const std::string& source) {
    return declared.is_serial ? std::optional(source) : std::nullopt;
  };
  const auto command = options_.commands.find(name);
  if (const auto urls = options_.servers.find(declared.name); urls != options_.servers.end()) {
    if (options_.commands.contains(declared.name))
      throw Error(ErrorKind::Options, fmt::format("both --exec and --umbridge supply `{}`", name));
    if (!is_adjoint) {
      const auto config = options_.server_configs.find(name);
      servers_.add(
          {.name = name,
           .urls = urls->second,
           .config = config != options_.server_configs.end() ? config->second : "{}",
           .needs_gradient = declared.has_gradient && !options_.commands.contains(adjoint_name(name)),
           .timeout = timeout,
           .rejects = options_.rejects_crashes});
    }
    if (command == options_.commands.end()) {
      functions_[name] = std::bind_front(&umbridge::ServerPool::call, &servers_, declared.name, is_adjoint);
      return std::nullopt;
    }
  }
  has_local_function_ = true;
  if (command != options_.commands.end()) {
    functions_[name] =
        in_workers(name, is_adjoint, {{command->second}, hooks.supervisor, job.directory}, timeout);
    return if_serial(command->second);
  }
  const Library& library = library_of(declared.name, is_adjoint, libraries, options_);
  // Only a process can be stopped when its time is up.
  if (declared.is_process || timeout) {
    functions_[name] =
        in_workers(declared.name, is_adjoint,
                   {{library.path(), declared.name}, hooks.supervisor, job.directory}, timeout);
    return if_serial(library.path());
  }
  functions_[name] =
      is_adjoint ? in_process(name, library.find_adjoint(name)) : in_process(name, library.find(name));
  return library.path();
}

template <class Symbol>
ForeignFunction ExternSources::in_process(const std::string& name, Symbol symbol) {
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

ForeignFunction ExternSources::in_workers(const std::string& name, bool is_adjoint, Launch launch,
                                          std::optional<double> timeout) {
  const std::pair key(name, launch.target);
  PoolOptions options{name, std::move(launch), timeout, options_.rejects_crashes};
  WorkerPool& pool = pools_.try_emplace(key, std::move(options), files_, deadline_).first->second;
  return std::bind_front(&WorkerPool::call, &pool, is_adjoint);
}

int ExternSources::suited_threads() const {
  const int servers = static_cast<int>(std::min<std::size_t>(servers_.size(), max_threads));
  // Threads beyond the servers would only queue speculative calls in front of those that the chains need.
  return has_local_function_ && servers < default_threads() ? 0 : servers;
}

std::vector<std::string> ExternSources::take_warnings() {
  servers_.take_warnings(warnings_);
  for (auto& [key, pool] : pools_) pool.take_warnings(warnings_);
  return std::exchange(warnings_, {});
}

}  // namespace dampc

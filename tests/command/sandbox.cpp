#include "sandbox.hpp"

#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <csignal>
#include <cstdlib>
#include <fstream>
#include <nlohmann/json.hpp>
#include <sstream>

namespace dampc::test {
namespace {

namespace fs = std::filesystem;

std::string shell_word(const std::string& text) { return '\'' + replace_all(text, "'", "'\\''") + '\''; }

bool has_ended(int process) {
  siginfo_t info{};
  return ::waitid(P_PID, process, &info, WEXITED | WNOHANG | WNOWAIT) != 0 || info.si_pid != 0;
}

nlohmann::ordered_json find(const std::string& text, const std::string& pointer) {
  INFO(pointer, " in ", text);
  nlohmann::ordered_json found;
  REQUIRE_NOTHROW(found =
                      nlohmann::ordered_json::parse(text).at(nlohmann::json_pointer<std::string>(pointer)));
  return found;
}

}  // namespace

Sandbox::Sandbox() { fs::create_directory(path("")); }

fs::path Sandbox::path(const std::string& name) const { return root_.path() / "work" / name; }

void Sandbox::write(const std::string& name, const std::string& text) const {
  fs::create_directories(path(name).parent_path());
  std::ofstream(path(name), std::ios::binary) << text;
}

std::string Sandbox::read(const std::string& name) const { return root_.read(path(name)); }

Names Sandbox::list(const std::string& folder) const {
  Names names;
  for (const auto& entry : fs::directory_iterator(path(folder))) names.push_back(entry.path().filename());
  std::ranges::sort(names);
  return names;
}

std::vector<std::string> Sandbox::rows(const std::string& name) const {
  std::vector<std::string> found;
  std::istringstream text(read(name));
  for (std::string line; std::getline(text, line);) {
    if (!line.starts_with('#')) found.push_back(line);
  }
  REQUIRE_MESSAGE(!found.empty(), name, " has no header");
  return found;
}

void Sandbox::add_example(const std::string& name) const { fs::copy("../../models/" + name, path("")); }

int Sandbox::start(const std::string& arguments, const std::string& before) const {
  return spawn(before + " && exec " + shell_word(DAMPC_PROGRAM) + ' ' + arguments);
}

Finished Sandbox::launch(const std::string& launcher, const std::string& arguments) const {
  return finish(spawn("exec " + launcher + ' ' + shell_word(DAMPC_PROGRAM) + ' ' + arguments));
}

int Sandbox::spawn(const std::string& commands) const {
  write("../err", "");
  std::string script = "cd " + shell_word(path("")) + " && exec >../out 2>../err && " + commands;
  std::string shell = "sh";
  std::string flag = "-c";
  const std::array<char*, 4> words{shell.data(), flag.data(), script.data(), nullptr};
  pid_t process = 0;
  REQUIRE(::posix_spawnp(&process, "sh", nullptr, nullptr, words.data(), environ) == 0);
  return process;
}

Finished Sandbox::finish(int process) const {
  int status = 0;
  REQUIRE(::waitpid(process, &status, 0) == process);
  return {WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status), read("../out"), read("../err")};
}

Finished Sandbox::run(const std::string& arguments, const std::string& before) const {
  return finish(start(arguments, before));
}

Finished Sandbox::succeed(const std::string& arguments) const {
  Finished finished = run(arguments);
  REQUIRE_MESSAGE(finished.status == 0, "dampc ", arguments, "\n", finished.err);
  return finished;
}

void Sandbox::check_error(const std::string& arguments, int status, const std::string& message) const {
  CAPTURE(arguments);
  const Finished finished = run(arguments);
  CHECK(finished.status == status);
  CHECK(finished.out.empty());
  check_contains('\n' + finished.err, "\nerror: ");
  check_contains(finished.err, message);
}

Finished Sandbox::interrupt(const std::string& arguments, int lines, int signal) const {
  const int process = start(arguments, ":");
  while (!has_ended(process) && std::ranges::count(read("../err"), '\n') < lines) ::usleep(2000);
  ::kill(process, signal);
  return finish(process);
}

Json::Json(std::string text) : text_(std::move(text)) { find(text_, ""); }

double Json::number(const std::string& pointer) const { return find(text_, pointer).get<double>(); }

std::string Json::string(const std::string& pointer) const { return find(text_, pointer).get<std::string>(); }

std::string Json::text(const std::string& pointer) const { return find(text_, pointer).dump(); }

Names Json::keys(const std::string& pointer) const {
  const nlohmann::ordered_json object = find(text_, pointer);
  Names names;
  for (const auto& item : object.items()) names.push_back(item.key());
  return names;
}

bool contains(const std::string& text, const std::string& part) {
  return text.find(part) != std::string::npos;
}

void check_contains(const std::string& text, const std::string& part) {
  CHECK_MESSAGE(contains(text, part), "expected `", part, "` in:\n", text.substr(0, 2000));
}

std::string replace_all(std::string text, const std::string& from, const std::string& to) {
  for (std::size_t at = text.find(from); at != std::string::npos; at = text.find(from, at + to.size())) {
    text.replace(at, from.size(), to);
  }
  return text;
}

}  // namespace dampc::test

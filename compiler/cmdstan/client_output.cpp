#include "cmdstan/client_output.hpp"

#include <fmt/core.h>
#include <unistd.h>

#include <cerrno>
#include <system_error>

#include "cmdstan/strings.hpp"
#include "dampc/error.hpp"
#include "exec/process/protocol.hpp"

namespace dampc::cmdstan {

void ClientOutput::rename(std::string path, std::string name) {
  path_ = std::move(path);
  name_ = std::move(name);
}

void ClientOutput::print(std::string_view text) const {
  if (!process::write_all(STDOUT_FILENO, text))
    throw Error("cannot write to standard output: " + std::generic_category().message(errno));
}

void ClientOutput::warning(std::string_view text) const { write_line(STDERR_FILENO, "Warning", text); }

void ClientOutput::unused(std::string_view text) const {
  is_chain_ ? write_line(STDOUT_FILENO, "Extra argument", text) : warning(text);
}

void ClientOutput::error(std::string_view text) const {
  is_chain_ ? write_line(STDOUT_FILENO, "Exception", text) : write_line(STDERR_FILENO, "Error", text);
}

void ClientOutput::write_line(int descriptor, std::string_view prefix, std::string_view text) const {
  const std::string shown = name_.empty() ? std::string(text) : replaced(text, path_, name_);
  process::write_all(descriptor, fmt::format("{}: {}\n", prefix, shown));
}

}  // namespace dampc::cmdstan

#include "syntax/model_files.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <fstream>

#include "dampc/error.hpp"
#include "syntax/decode_text.hpp"
#include "syntax/fail.hpp"
#include "syntax/limits.hpp"

namespace dampc {
namespace {

namespace fs = std::filesystem;

std::string with_lf_line_ends(std::string_view text) {
  std::string result;
  result.reserve(text.size());
  for (std::size_t i = 0; i < text.size(); ++i) {
    if (text[i] != '\r') {
      result += text[i];
    } else if (!text.substr(i).starts_with("\r\n") && !text.substr(i).starts_with("\r\r\n")) {
      result += '\n';
    }
  }
  // Some DOS tools end a file with Ctrl-Z.
  if (result.ends_with('\x1A')) result.pop_back();
  return result;
}

std::string_view written_path(const Lexeme& directive) {
  std::string_view path = directive.text.substr(std::string_view("#include").size());
  path.remove_prefix(std::min(path.find_first_not_of(" \t"), path.size()));
  if (path.starts_with('"') || path.starts_with('<')) path = path.substr(1, path.size() - 2);
  if (path.empty())
    fail_at(directive.span, "`#include` needs a file's name, as in `#include \"priors.stan\"`");
  return path;
}

}  // namespace

ModelFiles::ModelFiles(std::string_view bytes, const std::string& name,
                       std::vector<std::string> include_paths, std::map<std::string, std::string> in_memory)
    : include_paths_(std::move(include_paths)), in_memory_(std::move(in_memory)) {
  add(bytes, name);
}

void ModelFiles::add(std::string_view bytes, const std::string& name) {
  if (bytes.size() > limits::source_bytes) {
    throw Error(fmt::format("{}: a model file may have at most {} MB; is this a data file?", name,
                            limits::source_bytes >> 20));
  }
  sources_.push_back(
      std::make_shared<const Source>(Source{name, with_lf_line_ends(decode_text(std::string(bytes)))}));
  open_.push_back(sources_.back().get());
}

std::vector<std::string> ModelFiles::included_paths() const {
  std::vector<std::string> paths;
  for (std::size_t k = 1; k < sources_.size(); ++k) {
    if (std::ranges::count(paths, sources_[k]->name) == 0) paths.push_back(sources_[k]->name);
  }
  return paths;
}

/// Stan's own tools look from the model's folder, even for a path that starts with a slash.
fs::path ModelFiles::find(const Lexeme& directive) const {
  const fs::path written = written_path(directive);
  const fs::path beside = fs::path(open_.back()->name).parent_path() / written;
  std::vector<fs::path> paths{beside, fs::path(open_.front()->name).parent_path() / written.relative_path()};
  for (const std::string& folder : include_paths_) paths.push_back(folder / written.relative_path());
  for (const fs::path& path : paths) {
    std::error_code ignored;
    if (in_memory_.empty() ? fs::is_regular_file(path, ignored) : in_memory_.contains(path)) return path;
  }
  fail_at(directive.span, fmt::format("there is no file `{}` to include{}", beside.string(),
                                      include_paths_.empty() ? "" : ", nor one on the include path"));
}

const Source& ModelFiles::enter(const Lexeme& directive) {
  const fs::path path = find(directive);
  for (const Source* outer : open_) {
    std::error_code ignored;
    if (in_memory_.empty() ? fs::equivalent(outer->name, path, ignored) : outer->name == path)
      fail_at(directive.span, fmt::format("`{}` would include itself", outer->name));
  }
  if (sources_.size() > limits::includes)
    fail_at(directive.span, fmt::format("a model may include at most {} files", limits::includes));
  if (!in_memory_.empty()) {
    add(in_memory_.at(path), path.string());
    return *sources_.back();
  }
  std::ifstream file(path, std::ios::binary);
  std::error_code error;
  std::string bytes(std::min<std::uintmax_t>(fs::file_size(path, error), limits::source_bytes + 1), '\0');
  if (error || !file.read(bytes.data(), std::ssize(bytes)))
    fail_at(directive.span, fmt::format("`{}` cannot be read", path.string()));
  add(bytes, path.string());
  return *sources_.back();
}

}  // namespace dampc

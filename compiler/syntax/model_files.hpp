#pragma once

#include <filesystem>
#include <map>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "syntax/lexeme.hpp"

namespace dampc {

/// A model's file and the files that it includes, decoded. Each function throws Error.
class ModelFiles {
 public:
  /// `name` is what messages call the model, and the path from which included files are sought. They are
  /// then sought in the folders `include_paths`. If `in_memory` has any files, by path, they stand in for the
  /// disk.
  ModelFiles(std::string_view bytes, const std::string& name, std::vector<std::string> include_paths = {},
             std::map<std::string, std::string> in_memory = {});

  /// The model's own file comes first.
  const std::vector<std::shared_ptr<const Source>>& sources() const { return sources_; }
  /// Returns each included path once.
  std::vector<std::string> included_paths() const;

  /// Reads the file that an `#include` names. The file counts as open until `leave`.
  const Source& enter(const Lexeme& directive);
  void leave() { open_.pop_back(); }

 private:
  void add(std::string_view bytes, const std::string& name);
  std::filesystem::path find(const Lexeme& directive) const;

  std::vector<std::string> include_paths_;
  std::map<std::string, std::string> in_memory_;
  std::vector<std::shared_ptr<const Source>> sources_;
  /// The model, the file that it is including, and so on.
  std::vector<const Source*> open_;
};

}  // namespace dampc

// What a Data object holds.
#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "dampc/data.hpp"

namespace dampc {

struct DataSources {
  /// A file of variables, or JSON text that stands for one.
  struct File {
    std::string path;
    std::optional<std::string> json;
  };
  /// The two sides of NAME=TEXT.
  struct Named {
    std::string name;
    std::string text;
  };

  std::vector<File> files;
  std::vector<std::shared_ptr<const Frame>> frames;
  std::vector<Named> whole_files;
  std::vector<Named> bindings;
  std::vector<Named> settings;
  std::vector<std::pair<std::string, Array>> arrays;
  bool drops_missing = false;
  bool accepts_guesses = false;
  std::shared_ptr<DataReport> report = std::make_shared<DataReport>();
};

DataSources take_sources(Data data);

}  // namespace dampc

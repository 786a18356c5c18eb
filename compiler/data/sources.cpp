#include "data/sources.hpp"

#include <unistd.h>

#include <algorithm>

#include "data/text.hpp"
#include "syntax/decode_text.hpp"

namespace dampc {

Data::Data() : sources_(std::make_unique<DataSources>()) {}
Data::Data(Data&& other) noexcept = default;
Data& Data::operator=(Data&& other) noexcept = default;
Data::~Data() = default;

void Data::set(const std::string& name, Array value) {
  sources_->arrays.emplace_back(name, std::move(value));
}

void Data::set_text(const std::string& name, const std::string& value) {
  sources_->settings.push_back({name, value});
}

void Data::add_json(std::string text, const std::string& name) {
  sources_->files.push_back({name, std::move(text)});
}

void Data::add_file(const std::string& path) { sources_->files.push_back({path, std::nullopt}); }

void Data::add_file(const std::string& name, const std::string& path) {
  sources_->whole_files.push_back({name, path});
}

void Data::add_argument(const std::string& argument) {
  const auto end = std::ranges::find_if_not(argument, [](char c) {
    return is_digit(c) || c == '_' || (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z');
  });
  if (end == argument.begin() || end == argument.end() || *end != '=' ||
      ::access(argument.c_str(), F_OK) == 0) {
    add_file(argument);
  } else {
    add_file({argument.begin(), end}, {end + 1, argument.end()});
  }
}

void Data::add_frame(std::shared_ptr<const Frame> frame) { sources_->frames.push_back(std::move(frame)); }

void Data::bind_columns(const std::string& name, const std::string& columns) {
  sources_->bindings.push_back({name, join_accents(decode_text(columns))});
}

void Data::drop_missing_rows() { sources_->drops_missing = true; }

void Data::accept_guesses() { sources_->accepts_guesses = true; }

std::shared_ptr<const DataReport> Data::report() const { return sources_->report; }

DataSources take_sources(Data data) { return std::move(*data.sources_); }

}  // namespace dampc

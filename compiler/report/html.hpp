#pragma once

#include <initializer_list>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

namespace dampc::report {

/// Builds markup. Tags and the names of attributes are ours, and all other text is escaped.
class Html {
 public:
  /// One with an empty value is left out.
  using Attributes = std::initializer_list<std::pair<const char*, std::string_view>>;

  Html& open(const char* tag, Attributes attributes = {});
  /// Closes the innermost open element.
  Html& close();
  /// An element that has no end tag, such as `input`.
  Html& single(const char* tag, Attributes attributes);
  Html& element(const char* tag, std::string_view content, Attributes attributes = {});

  Html& text(std::string_view content);
  /// A message, in which what stands between backticks is code.
  Html& prose(std::string_view content);

  /// A paragraph of small print, as `prose`.
  Html& note(std::string_view content);

  /// Opens a section with its heading, and a lead as `prose`.
  Html& begin_section(const char* id, const char* title, std::string_view lead = {});
  /// Appends links to the sections of `other`, and then all of it.
  Html& with_contents(const Html& other);

  const std::string& markup() const { return markup_; }

 private:
  std::string markup_;
  std::vector<const char*> open_;
  /// Ids and titles.
  std::vector<std::pair<const char*, const char*>> sections_;
};

/// A whole page, with our style and script and a policy that allows nothing else. The script draws the plots
/// in `json`, if there is any.
std::string page(std::string_view title, const Html& body, std::string_view json = {});

}  // namespace dampc::report

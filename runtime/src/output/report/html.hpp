// The markup of our pages.
#pragma once

#include <initializer_list>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "dampc/summary.hpp"

namespace dampc::report {

/// Builds markup. Tags and the names of attributes are ours, and all other text is escaped.
class Html {
 public:
  /// An attribute with an empty value is left out.
  using Attributes = std::initializer_list<std::pair<const char*, std::string_view>>;

  Html& open(const char* tag, Attributes attributes = {});
  /// Closes the innermost open element.
  Html& close();
  /// Writes an element that has no end tag, such as `input`.
  Html& single(const char* tag, Attributes attributes);
  Html& element(const char* tag, std::string_view content, Attributes attributes = {});

  Html& text(std::string_view content);
  /// Writes a message, in which what stands between backticks is code.
  Html& prose(std::string_view content);
  /// Writes a paragraph of small print, as `prose`.
  Html& note(std::string_view content);

  /// Opens a section with its heading, and a lead as `prose`.
  Html& begin_section(const char* id, const char* title, std::string_view lead = {});
  /// Appends links to the sections of `other`, and then all of it.
  Html& with_contents(const Html& other);

  const std::string& markup() const { return markup_; }

 private:
  std::string markup_;
  std::vector<const char*> open_;
  /// Each section has an id and a title.
  std::vector<std::pair<const char*, const char*>> sections_;
};

/// Returns a whole page, with our style and script and a policy that allows nothing else. The script draws
/// the plots in `json`, if there is any.
std::string page(std::string_view title, const Html& body, std::string_view json = {});

/// Returns the class that the page's style has for a tone.
const char* style_of(Tone tone);

struct Bar {
  std::string label;
  /// A value that is not finite gets no bar.
  double value = 0;
  /// This is written beside the bar.
  std::string figure;
  /// If it is greater, a pale bar of this length lies behind.
  double whole = 0;
};

/// Returns each bar's `value` as a share of the longest, from 0 to 1.
std::vector<double> bar_lengths(const std::vector<Bar>& bars);

/// Writes a chart that needs no script.
void write_bars(Html& html, std::string_view caption, const std::vector<Bar>& bars);

/// The build embeds page.css and page.js as these.
struct Asset {
  std::string_view text;
  /// It has the form that a Content-Security-Policy needs: "sha256-...".
  std::string_view hash;
};

extern const Asset style;
extern const Asset script;

}  // namespace dampc::report

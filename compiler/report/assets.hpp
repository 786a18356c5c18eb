// page.css and page.js, which the build embeds.
#pragma once

#include <string_view>

namespace dampc::report {

struct Asset {
  std::string_view text;
  /// As a Content-Security-Policy names it: "sha256-...".
  std::string_view hash;
};

extern const Asset style;
extern const Asset script;

}  // namespace dampc::report

// Opens a page of the sandbox in headless Chromium, which must be on the PATH.
#pragma once

#include <cstddef>
#include <string>

#include "sandbox.hpp"

namespace dampc::test {

struct Page {
  /// The markup once the scripts have run, without the scripts and the style.
  std::string body;
  /// The lines that the console got: errors, warnings and breaches of the page's policy.
  std::string console;

  std::size_t count(const std::string& part) const;
};

Page open_page(const Sandbox& box, const std::string& name);

}  // namespace dampc::test

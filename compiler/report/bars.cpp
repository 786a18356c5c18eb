#include "report/bars.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

namespace dampc::report {
namespace {

double longest(const std::vector<Bar>& bars) {
  double most = 0;
  for (const Bar& bar : bars) {
    for (const double length : {bar.value, bar.whole}) {
      if (std::isfinite(length)) most = std::max(most, length);
    }
  }
  return most;
}

double share(double value, double most) { return std::isfinite(value) && value > 0 ? value / most : 0; }

void write_rectangle(Html& html, const char* kind, double length) {
  if (length == 0) return;
  const std::string width = fmt::format("{:.1f}%", std::max(100 * length, 0.3));
  html.element("rect", "", {{"class", kind}, {"width", width}, {"height", "100%"}, {"rx", "2"}});
}

}  // namespace

std::vector<double> bar_lengths(const std::vector<Bar>& bars) {
  const double most = longest(bars);
  std::vector<double> lengths(bars.size());
  std::ranges::transform(bars, lengths.begin(), [&](const Bar& bar) { return share(bar.value, most); });
  return lengths;
}

void write_bars(Html& html, std::string_view caption, const std::vector<Bar>& bars) {
  const double most = longest(bars);
  html.open("figure", {{"class", "card"}}).element("figcaption", caption).open("div", {{"class", "bars"}});
  for (const Bar& bar : bars) {
    html.element("span", bar.label).open("svg", {{"aria-hidden", "true"}});
    write_rectangle(html, "whole", share(bar.whole, most));
    write_rectangle(html, "part", share(bar.value, most));
    html.close().element("span", bar.figure, {{"class", "figure"}});
  }
  html.close().close();
}

}  // namespace dampc::report

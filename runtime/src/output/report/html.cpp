#include "output/report/html.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

namespace dampc::report {
namespace {

double longest(const std::vector<Bar>& bars) {
  double limit = 0;
  for (const Bar& bar : bars) {
    for (const double length : {bar.value, bar.whole}) {
      if (std::isfinite(length)) limit = std::max(limit, length);
    }
  }
  return limit;
}

double share(double value, double limit) { return std::isfinite(value) && value > 0 ? value / limit : 0; }

void write_rectangle(Html& html, const char* kind, double length) {
  if (length == 0) return;
  const std::string width = fmt::format("{:.1f}%", std::max(100 * length, 0.3));
  html.element("rect", "", {{"class", kind}, {"width", width}, {"height", "100%"}, {"rx", "2"}});
}

}  // namespace

Html& Html::open(const char* tag, Attributes attributes) {
  open_.push_back(tag);
  return single(tag, attributes);
}

Html& Html::close() {
  markup_ += fmt::format("</{}>", open_.back());
  open_.pop_back();
  return *this;
}

Html& Html::single(const char* tag, Attributes attributes) {
  markup_ += fmt::format("<{}", tag);
  for (const auto& [name, value] : attributes) {
    if (value.empty()) continue;
    markup_ += fmt::format(" {}=\"", name);
    text(value);
    markup_ += '"';
  }
  markup_ += '>';
  return *this;
}

Html& Html::element(const char* tag, std::string_view content, Attributes attributes) {
  return open(tag, attributes).text(content).close();
}

Html& Html::text(std::string_view content) {
  for (const char c : content) {
    if (c == '&') {
      markup_ += "&amp;";
    } else if (c == '<') {
      markup_ += "&lt;";
    } else if (c == '>') {
      markup_ += "&gt;";
    } else if (c == '"') {
      markup_ += "&quot;";
    } else if (static_cast<unsigned char>(c) < 0x20 && c != '\n' && c != '\r' && c != '\t') {
      // Unicode has a picture for each control character.
      markup_ += fmt::format("&#{};", 0x2400 + c);
    } else {
      markup_ += c;
    }
  }
  return *this;
}

Html& Html::prose(std::string_view content) {
  for (;;) {
    const std::size_t first = content.find('`');
    const std::size_t last = first == std::string_view::npos ? first : content.find('`', first + 1);
    if (last == std::string_view::npos) return text(content);
    text(content.substr(0, first)).element("code", content.substr(first + 1, last - first - 1));
    content.remove_prefix(last + 1);
  }
}

Html& Html::note(std::string_view content) { return open("p", {{"class", "note"}}).prose(content).close(); }

Html& Html::begin_section(const char* id, const char* title, std::string_view lead) {
  sections_.emplace_back(id, title);
  open("section", {{"id", id}}).element("h2", title);
  return lead.empty() ? *this : open("p", {{"class", "lead"}}).prose(lead).close();
}

Html& Html::with_contents(const Html& other) {
  if (other.sections_.size() > 1) {
    open("nav");
    for (const auto& [id, title] : other.sections_) element("a", title, {{"href", fmt::format("#{}", id)}});
    close();
  }
  markup_ += other.markup_;
  return *this;
}

std::string page(std::string_view title, const Html& body, std::string_view json) {
  std::string scripts;
  if (!json.empty()) {
    scripts = R"(<script type="application/json" id="plots">)";
    // JSON has this character only in strings, and nothing can end the element without it.
    for (const char c : json) scripts += c == '<' ? std::string_view("\\u003c") : std::string_view(&c, 1);
    scripts += fmt::format("</script>\n<script>{}</script>\n", script.text);
  }
  return fmt::format(R"(<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src '{}'; script-src '{}'; base-uri 'none'; form-action 'none'">
<meta name="viewport" content="width=device-width, initial-scale=1">
{}
<style>{}</style>
</head>
<body>
<main>{}</main>
{}</body>
</html>
)",
                     style.hash, script.hash, Html().element("title", title).markup(), style.text,
                     body.markup(), scripts);
}

const char* style_of(Tone tone) {
  if (tone == Tone::Good) return "good";
  if (tone == Tone::Doubtful) return "doubtful";
  return tone == Tone::Bad ? "bad" : "";
}

std::vector<double> bar_lengths(const std::vector<Bar>& bars) {
  const double limit = longest(bars);
  std::vector<double> lengths(bars.size());
  std::ranges::transform(bars, lengths.begin(), [&](const Bar& bar) { return share(bar.value, limit); });
  return lengths;
}

void write_bars(Html& html, std::string_view caption, const std::vector<Bar>& bars) {
  const double limit = longest(bars);
  html.open("figure", {{"class", "card"}}).element("figcaption", caption).open("div", {{"class", "bars"}});
  for (const Bar& bar : bars) {
    html.element("span", bar.label).open("svg", {{"aria-hidden", "true"}});
    write_rectangle(html, "whole", share(bar.whole, limit));
    write_rectangle(html, "part", share(bar.value, limit));
    html.close().element("span", bar.figure, {{"class", "figure"}});
  }
  html.close().close();
}

}  // namespace dampc::report

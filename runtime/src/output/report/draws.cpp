#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <numeric>

#include "output/report/plots.hpp"
#include "output/report/sections.hpp"
#include "output/run_text.hpp"

namespace dampc::report {
namespace {

constexpr std::size_t max_rows = 10'000;
/// With the log density, these are the plots that show at first.
constexpr std::size_t first_subjects = 7;

/// An entry that the run is not judged by may well have no R-hat.
Tone tone_of(const PosteriorEntry& entry) {
  if (!entry.is_monitored && std::isnan(min_ess(entry))) return Tone::Plain;
  return std::max(rhat_tone(entry.summary.convergence.rhat), ess_tone(min_ess(entry)));
}

/// Puts the entries in order of interest: a few from the start of each variable, led by the worst if they are
/// in trouble; then the others that are, worst first; then parameters; then the rest.
std::vector<std::size_t> by_interest(const Posterior& posterior) {
  const std::vector<bool> is_first = choose_entries(posterior, first_subjects, false);
  const PosteriorEntry* by_ess = worst_by_ess(posterior);
  const PosteriorEntry* by_rhat = worst_by_rhat(posterior);
  const auto rank = [&](std::size_t index) -> std::pair<int, double> {
    const PosteriorEntry& entry = posterior[index];
    const bool is_troubled = entry.is_monitored && tone_of(entry) != Tone::Plain;
    if (is_troubled && (&entry == by_ess || &entry == by_rhat)) return {0, 0};
    if (is_first[index]) return {1, 0};
    if (is_troubled) return {2, std::fmax(min_ess(entry), 0)};
    return {entry.is_monitored ? 3 : 4, 0};
  };
  std::vector<std::size_t> order(posterior.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_sort(order, {}, rank);
  return order;
}

std::vector<Subject> subjects_of(const SavedRun& run, const std::vector<std::size_t>& order) {
  std::vector<Subject> subjects;
  for (const std::size_t index : order) {
    const PosteriorEntry& entry = run.posterior[index];
    const Row cells = entry_row(entry);
    std::string remark = fmt::format("mean {}, sd {}", cells[1], cells[2]);
    if (!std::isnan(min_ess(entry))) {
      remark += fmt::format(", ESS {}, R-hat {}", count_text(std::llround(min_ess(entry))), cells.back());
    }
    subjects.push_back({entry.name, index, remark, style_of(tone_of(entry)), entry.is_monitored});
  }
  subjects.insert(subjects.begin() + static_cast<std::ptrdiff_t>(std::min(subjects.size(), first_subjects)),
                  {.name = "lp__", .remark = run.has_record ? "the log density, with the Jacobian" : ""});
  return subjects;
}

void write_filter(Html& html, const char* id) {
  html.open("div", {{"class", "controls"}, {"id", id}, {"hidden", "hidden"}});
  html.single("input",
              {{"type", "search"}, {"placeholder", "Filter by name"}, {"aria-label", "Filter by name"}});
  html.element("span", "").close();
}

void write_table(Html& html, const Posterior& posterior, const std::vector<std::size_t>& order) {
  html.begin_section("summary", "Summary",
                     "ESS is the number of independent draws that these are worth, in the bulk and in the "
                     "tails. R-hat compares the chains, and is 1 when they agree.");
  write_filter(html, "table-filter");
  html.open("div", {{"class", "card scroll"}}).open("table").open("thead").open("tr");
  for (const char* title :
       {"", "mean", "sd", "5%", "median", "95%", "error of mean", "bulk ESS", "tail ESS", "R-hat"})
    html.element("th", title);
  html.close().close().open("tbody");

  const std::vector<bool> is_shown = shown_entries(posterior);
  std::vector<bool> is_listed = is_shown;
  for (std::size_t place = 0; place < std::min(order.size(), max_rows); ++place)
    is_listed[order[place]] = true;
  for (std::size_t index = 0; index < posterior.size(); ++index) {
    if (!is_listed[index]) continue;
    const Row cells = entry_row(posterior[index]);
    std::vector<Tone> tones = entry_tones(posterior[index]);
    // On a narrow screen the name stays in view, and the figures may not.
    tones[0] = std::ranges::max(tones);
    html.open("tr", {{"hidden", is_shown[index] ? "" : "hidden"}});
    for (std::size_t cell = 0; cell < cells.size(); ++cell)
      html.element("td", cells[cell], {{"class", style_of(tones[cell])}});
    html.close();
  }
  html.close().close().close();
  if (const auto listed = std::ranges::count(is_listed, true); listed < std::ssize(posterior)) {
    html.note(fmt::format("The table holds {} of {} entries. `dampc summary --all` lists all.",
                          count_text(listed), count_text(std::ssize(posterior))));
  }
  html.close();
}

}  // namespace

std::string write_draws(Html& html, const SavedRun& run) {
  const Posterior& posterior = run.posterior;
  const std::vector<std::size_t> order = by_interest(posterior);
  const std::vector<Subject> subjects = subjects_of(run, order);
  Plots plots = plots_of(run.result, subjects);
  write_table(html, posterior, order);

  html.begin_section(
      "chains", "Chains",
      "Chains that have mixed have the same density, traces that overlap and do not drift, and "
      "ranks that keep to the dashed line. A trace shows the mean and the range of each stretch "
      "of draws.");
  html.element("div", "", {{"class", "legend"}, {"id", "chain-legend"}});
  html.open("noscript").note("The plots need JavaScript.").close();
  write_filter(html, "chain-filter");
  html.element("div", "", {{"id", "chain-plots"}});
  if (plots.subjects < subjects.size()) {
    html.note(fmt::format("There are plots for {} of {} entries, those that mixed worst among them.",
                          count_text(static_cast<std::int64_t>(plots.subjects) - 1),
                          count_text(std::ssize(posterior))));
  }
  html.close();

  html.begin_section("pairs", "Pairs",
                     "A sample of the draws, two entries at a time. A thin ridge means that the data cannot "
                     "tell two parameters apart, and a funnel that a scale is hard to explore.");
  html.element("div", "", {{"class", "controls"}, {"id", "pair-picker"}});
  html.element("div", "", {{"class", "legend"}, {"id", "pair-legend"}});
  html.element("div", "", {{"class", "card plots"}, {"id", "pair-plots"}}).close();
  return std::move(plots.json);
}

}  // namespace dampc::report

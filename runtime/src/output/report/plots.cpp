#include "output/report/plots.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <iterator>

#include "core/cpus.hpp"
#include "output/json.hpp"
#include "output/report/sketch.hpp"

namespace dampc::report {
namespace {

constexpr std::size_t max_bytes = 12 << 20;
/// This many subjects are drawn between looks at the size.
constexpr std::size_t batch = 128;
constexpr std::size_t paired_subjects = 4;

/// These limit the stretches of a trace, and the draws in a pair plot that are and are not divergent.
struct Detail {
  std::size_t stretches;
  std::size_t divergent;
  std::size_t ordinary;
};
constexpr Detail fine{120, 200, 1200};
constexpr Detail coarse{40, 60, 300};
constexpr std::size_t max_fine_subjects = 500;

struct Place {
  std::size_t chain;
  std::size_t draw;
};

/// Returns at most `room` of the draws that are divergent, or of those that are not, evenly spaced.
std::vector<Place> spread_draws(const std::vector<KeptDraws>& chains, bool divergent, std::size_t room) {
  const auto visit = [&](const std::function<void(Place)>& take) {
    for (std::size_t chain = 0; chain < chains.size(); ++chain) {
      const std::vector<std::uint8_t>& flags = chains[chain].divergent;
      for (std::size_t draw = 0; draw < chains[chain].lp.size(); ++draw) {
        if ((draw < flags.size() && flags[draw] != 0) == divergent) take({chain, draw});
      }
    }
  };
  std::size_t count = 0;
  visit([&](Place) { ++count; });
  std::vector<Place> places;
  std::size_t seen = 0;
  visit([&](Place place) {
    if (seen++ * room >= places.size() * count) places.push_back(place);
  });
  return places;
}

std::vector<std::vector<double>> draws_of(const std::vector<KeptDraws>& chains, const Subject& subject) {
  std::vector<std::vector<double>> draws;
  for (const KeptDraws& chain : chains) {
    std::vector<double>& values = draws.emplace_back(chain.lp);
    const std::size_t columns = chain.values.size() / values.size();
    for (std::size_t draw = 0; subject.column && draw < values.size(); ++draw)
      values[draw] = chain.values[draw * columns + *subject.column];
  }
  return draws;
}

std::string hex(const Levels& levels) {
  constexpr std::string_view digits = "0123456789abcdef";
  std::string text;
  for (const std::uint8_t level : levels) text += {digits[level / 16], digits[level % 16]};
  return text;
}

/// Says how far the divergent draws lie to one side of the others, from 0 to 1, by Mann and Whitney's
/// statistic.
double separation(const Levels& ordinary, const Levels& divergent) {
  std::ptrdiff_t balance = 0;
  for (const std::uint8_t one : divergent) {
    for (const std::uint8_t other : ordinary) balance += (one > other ? 1 : 0) - (one < other ? 1 : 0);
  }
  if (balance == 0) return 0;
  return static_cast<double>(std::abs(balance)) / static_cast<double>(ordinary.size() * divergent.size());
}

Json groups_json(std::size_t chains) {
  Json groups = Json::array();
  for (std::size_t first = 0, end = 0; first < chains; first = end) {
    while (end < chains && group_of(end, chains) == group_of(first, chains)) ++end;
    groups.push_back(end == first + 1 ? fmt::format("chain {}", end)
                                      : fmt::format("chains {}–{}", first + 1, end));
  }
  return groups;
}

Json surrogates_json(const std::vector<SurrogateReport>& surrogates) {
  Json list = Json::array();
  for (const SurrogateReport& surrogate : surrogates) {
    const SurrogateSample& sample = surrogate.sample;
    Json points = Json::array();
    for (std::size_t point = 0; point < sample.rough.size(); ++point) {
      if (std::isfinite(sample.rough[point] - sample.exact[point]))
        points.push_back({sample.exact[point], sample.rough[point]});
    }
    list.push_back({{"name", surrogate.name}, {"factor", sample.against}, {"points", std::move(points)}});
  }
  return list;
}

/// The pair plots show these draws.
struct Scatter {
  std::vector<Place> ordinary;
  std::vector<Place> divergent;
};

struct Panel {
  Sketch sketch;
  /// These are at the places of the scatter, and are empty for a constant.
  Levels ordinary;
  Levels divergent;
};

Panel panel_of(const std::vector<std::vector<double>>& draws, const Scatter& scatter, std::size_t stretches) {
  Panel panel{sketch_of(draws, stretches)};
  if (panel.sketch.groups.empty()) return panel;
  const auto level_at = [&](Place place) { return panel.sketch.axis.level(draws[place.chain][place.draw]); };
  std::ranges::transform(scatter.ordinary, std::back_inserter(panel.ordinary), level_at);
  std::ranges::transform(scatter.divergent, std::back_inserter(panel.divergent), level_at);
  return panel;
}

Json panel_json(const Subject& subject, const Panel& panel) {
  const Sketch& sketch = panel.sketch;
  Json groups = Json::array();
  for (const GroupSketch& group : sketch.groups)
    groups.push_back({hex(group.density), hex(group.trace), hex(group.ranks)});
  return {{"name", subject.name},
          {"remark", subject.remark},
          {"tone", subject.tone},
          {"low", sketch.axis.low},
          {"high", sketch.axis.high},
          {"log", sketch.axis.is_log},
          {"whole", sketch.axis.is_whole},
          {"nonFinite", sketch.non_finite},
          {"beyond", sketch.beyond},
          {"groups", std::move(groups)},
          {"ordinary", hex(panel.ordinary)},
          {"divergent", hex(panel.divergent)}};
}

/// Returns the size of their correlation, or NaN.
double correlation(const Levels& one, const Levels& other) {
  double x = 0, y = 0, xx = 0, yy = 0, xy = 0;
  for (std::size_t i = 0; i < one.size(); ++i) {
    x += one[i];
    y += other[i];
    xx += one[i] * one[i];
    yy += other[i] * other[i];
    xy += one[i] * other[i];
  }
  const auto n = static_cast<double>(one.size());
  return std::abs(n * xy - x * y) / std::sqrt((n * xx - x * x) * (n * yy - y * y));
}

/// Chooses the subjects of the first pair plots: the first parameter, those that are closely tied to it or
/// that set the divergences apart, and then the next in order.
std::vector<std::size_t> choose_paired(const std::vector<Subject>& subjects,
                                       const std::vector<Panel>& panels) {
  constexpr double telling = 0.6;
  std::vector<std::pair<double, std::size_t>> ranked;
  const Panel* first = nullptr;
  for (std::size_t index = 0; index < panels.size(); ++index) {
    const Panel& panel = panels[index];
    if (panel.sketch.groups.empty()) continue;
    if (!subjects[index].is_parameter) {
      ranked.emplace_back(1, index);
      continue;
    }
    if (first == nullptr) first = &panel;
    const double claim =
        std::fmax(separation(panel.ordinary, panel.divergent), correlation(first->ordinary, panel.ordinary));
    ranked.emplace_back(claim > telling ? -claim : 0, index);
  }
  std::ranges::sort(ranked);
  ranked.resize(std::min(ranked.size(), paired_subjects));
  // Anything but a parameter only makes up a first pair.
  while (ranked.size() > 2 && ranked.back().first > 0) ranked.pop_back();
  std::vector<std::size_t> chosen(ranked.size());
  std::ranges::transform(ranked, chosen.begin(), [](const auto& pair) { return pair.second; });
  return chosen;
}

}  // namespace

Plots plots_of(const Result& result, const std::vector<Subject>& subjects) {
  const std::vector<KeptDraws>& chains = result.chains;
  const Detail detail = subjects.size() <= max_fine_subjects ? fine : coarse;
  const Scatter scatter{spread_draws(chains, false, detail.ordinary),
                        spread_draws(chains, true, detail.divergent)};

  Levels owners;
  for (const Place& place : scatter.ordinary)
    owners.push_back(static_cast<std::uint8_t>(group_of(place.chain, chains.size())));

  std::vector<Panel> panels;
  Json drawn = Json::array();
  for (std::size_t bytes = 0; panels.size() < subjects.size() && bytes < max_bytes;) {
    const std::size_t first = panels.size();
    panels.resize(std::min(first + batch, subjects.size()));
    parallel_for(panels.size() - first, default_threads(), [&](std::size_t index) {
      panels[first + index] = panel_of(draws_of(chains, subjects[first + index]), scatter, detail.stretches);
    });
    for (std::size_t index = first; index < panels.size(); ++index)
      bytes += json_text(drawn.emplace_back(panel_json(subjects[index], panels[index])), false).size();
  }
  const std::size_t draws = chains[0].lp.size();
  Json json{{"draws", draws},
            {"total", chains.size() * draws},
            {"top", top_level},
            {"evenRank", even_rank_level},
            {"groups", groups_json(chains.size())},
            {"surrogates", surrogates_json(result.surrogates)},
            {"owners", hex(owners)},
            {"paired", choose_paired(subjects, panels)},
            {"subjects", std::move(drawn)}};
  return {json_text(std::move(json), false), panels.size()};
}

}  // namespace dampc::report

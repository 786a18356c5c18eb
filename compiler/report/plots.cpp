#include "report/plots.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <functional>
#include <future>
#include <span>

#include "core/cpus.hpp"
#include "dampc/json_writer.hpp"
#include "report/sketch.hpp"

namespace dampc::report {
namespace {

constexpr std::size_t most_bytes = 12 << 20;
/// Subjects that are drawn between looks at the size.
constexpr std::size_t batch = 128;
constexpr std::size_t paired_subjects = 4;

/// Of a trace, and of the draws in a pair plot that are and are not divergent.
struct Detail {
  std::size_t stretches;
  std::size_t divergent;
  std::size_t ordinary;
};
constexpr Detail fine{120, 200, 1200};
constexpr Detail coarse{40, 60, 300};
constexpr std::size_t most_fine_subjects = 500;

struct Place {
  std::size_t chain;
  std::size_t draw;
};

/// At most `most` of the draws that are divergent, or of those that are not, evenly spaced.
std::vector<Place> spread_draws(const std::vector<KeptDraws>& chains, bool divergent, std::size_t most) {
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
    if (seen++ * most >= places.size() * count) places.push_back(place);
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

/// How far the divergent draws lie to one side of the others, from 0 to 1: Mann and Whitney's statistic.
double separation(const Levels& ordinary, const Levels& divergent) {
  std::ptrdiff_t balance = 0;
  for (const std::uint8_t one : divergent) {
    for (const std::uint8_t other : ordinary) balance += (one > other ? 1 : 0) - (one < other ? 1 : 0);
  }
  if (balance == 0) return 0;
  return static_cast<double>(std::abs(balance)) / static_cast<double>(ordinary.size() * divergent.size());
}

void write_groups(JsonWriter& json, std::size_t chains) {
  json.begin_array();
  for (std::size_t first = 0, end = 0; first < chains; first = end) {
    while (end < chains && group_of(end, chains) == group_of(first, chains)) ++end;
    json.string(end == first + 1 ? fmt::format("chain {}", end)
                                 : fmt::format("chains {}–{}", first + 1, end));
  }
  json.end();
}

void write_sketch(JsonWriter& json, const Sketch& sketch) {
  const Axis& axis = sketch.axis;
  json.key("low").number(axis.low).key("high").number(axis.high);
  json.key("log").boolean(axis.is_log).key("whole").boolean(axis.is_whole);
  json.key("nonFinite").natural(sketch.non_finite).key("beyond").natural(sketch.beyond);
  json.key("groups").begin_array();
  for (const GroupSketch& group : sketch.groups)
    json.begin_array().string(hex(group.density)).string(hex(group.trace)).string(hex(group.ranks)).end();
  json.end();
}

void write_surrogates(JsonWriter& json, const std::vector<SurrogateReport>& surrogates) {
  json.begin_array();
  for (const SurrogateReport& surrogate : surrogates) {
    const SurrogateSample& sample = surrogate.sample;
    json.begin_object().key("name").string(surrogate.name).key("factor").string(sample.against);
    json.key("points").begin_array();
    for (std::size_t point = 0; point < sample.rough.size(); ++point) {
      if (std::isfinite(sample.rough[point] - sample.exact[point]))
        json.begin_array().number(sample.exact[point]).number(sample.rough[point]).end();
    }
    json.end().end();
  }
  json.end();
}

/// The draws that the pair plots show.
struct Scatter {
  std::vector<Place> ordinary;
  std::vector<Place> divergent;
};

struct Portrait {
  Sketch sketch;
  /// At the places of the scatter. Empty for a constant.
  Levels ordinary;
  Levels divergent;
};

Portrait portrait_of(const std::vector<std::vector<double>>& draws, const Scatter& scatter,
                     std::size_t stretches) {
  Portrait portrait{sketch_of(draws, stretches)};
  if (portrait.sketch.groups.empty()) return portrait;
  const auto level_at = [&](Place place) {
    return portrait.sketch.axis.level(draws[place.chain][place.draw]);
  };
  std::ranges::transform(scatter.ordinary, std::back_inserter(portrait.ordinary), level_at);
  std::ranges::transform(scatter.divergent, std::back_inserter(portrait.divergent), level_at);
  return portrait;
}

std::vector<Portrait> portraits_of(const std::vector<KeptDraws>& chains, std::span<const Subject> subjects,
                                   const Scatter& scatter, std::size_t stretches) {
  std::vector<Portrait> portraits(subjects.size());
  const std::size_t shares = std::clamp<std::size_t>(default_threads(), 1, subjects.size());
  const auto draw_share = [&](std::size_t share) {
    for (std::size_t index = share; index < subjects.size(); index += shares)
      portraits[index] = portrait_of(draws_of(chains, subjects[index]), scatter, stretches);
  };
  std::vector<std::future<void>> others;
  for (std::size_t share = 1; share < shares; ++share) others.push_back(std::async(draw_share, share));
  draw_share(0);
  for (auto& other : others) other.get();
  return portraits;
}

/// The size of their correlation, or NaN.
double kinship(const Levels& one, const Levels& other) {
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

/// The subjects of the first pair plots: the first parameter, those that are closely tied to it or that set
/// the divergences apart, and then the next in order.
std::vector<std::size_t> choose_paired(const std::vector<Subject>& subjects,
                                       const std::vector<Portrait>& portraits) {
  constexpr double telling = 0.6;
  std::vector<std::pair<double, std::size_t>> ranked;
  const Portrait* first = nullptr;
  for (std::size_t index = 0; index < portraits.size(); ++index) {
    const Portrait& portrait = portraits[index];
    if (portrait.sketch.groups.empty()) continue;
    if (!subjects[index].is_parameter) {
      ranked.emplace_back(1, index);
      continue;
    }
    if (first == nullptr) first = &portrait;
    const double claim = std::fmax(separation(portrait.ordinary, portrait.divergent),
                                   kinship(first->ordinary, portrait.ordinary));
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
  const Detail detail = subjects.size() <= most_fine_subjects ? fine : coarse;
  const Scatter scatter{spread_draws(chains, false, detail.ordinary),
                        spread_draws(chains, true, detail.divergent)};

  JsonWriter json;
  json.begin_object(JsonWriter::Layout::OneLine).key("draws").natural(chains[0].lp.size());
  json.key("total").natural(chains.size() * chains[0].lp.size());
  json.key("top").integer(top_level).key("evenRank").integer(even_rank_level);
  write_groups(json.key("groups"), chains.size());
  write_surrogates(json.key("surrogates"), result.surrogates);
  Levels owners;
  for (const Place& place : scatter.ordinary)
    owners.push_back(static_cast<std::uint8_t>(group_of(place.chain, chains.size())));
  json.key("owners").string(hex(owners)).key("subjects").begin_array();

  std::vector<Portrait> portraits;
  while (portraits.size() < subjects.size() && json.text().size() < most_bytes) {
    const std::span<const Subject> rest = std::span(subjects).subspan(portraits.size());
    for (Portrait& portrait :
         portraits_of(chains, rest.first(std::min(rest.size(), batch)), scatter, detail.stretches)) {
      const Subject& subject = subjects[portraits.size()];
      json.begin_object().key("name").string(subject.name);
      json.key("remark").string(subject.remark).key("tone").string(subject.tone);
      write_sketch(json, portrait.sketch);
      json.key("ordinary")
          .string(hex(portrait.ordinary))
          .key("divergent")
          .string(hex(portrait.divergent))
          .end();
      portraits.push_back(std::move(portrait));
    }
  }
  json.end().key("paired").begin_array();
  for (const std::size_t index : choose_paired(subjects, portraits)) json.natural(index);
  return {json.end().end().text(), portraits.size()};
}

}  // namespace dampc::report

#include "progress_display.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "text_table.hpp"

namespace dampc::command {
namespace {

constexpr std::size_t bar_width = 20;
constexpr double longest_silence_seconds = 60;

std::string_view phase_name(Phase phase) {
  if (phase == Phase::Search) return "searching";
  return phase == Phase::Warmup ? "warm-up" : "sampling";
}

}  // namespace

void ProgressDisplay::operator()(const Progress& progress) {
  const double fraction = progress.fraction > 0 ? std::min(progress.fraction, 1.0) : 0;
  std::string figures = fmt::format("{:3.0f}%  {:.0f} s", std::floor(100 * fraction), progress.seconds);
  if (progress.steps > 0) figures += fmt::format("  {} steps", count_text(progress.steps));
  if (progress.ess > 0) figures += fmt::format("  ESS {:.0f}  R-hat {:.3f}", progress.ess, progress.rhat);

  if (console_->is_terminal()) {
    const std::string bar(static_cast<std::size_t>(fraction * bar_width), '#');
    console_->status(
        fmt::format("{}{:<9} [{:.<{}}] {}", label_, phase_name(progress.phase), bar, bar_width, figures));
  } else if (progress.seconds >= next_line_seconds_) {
    console_->note(fmt::format("{}{:<9} {}\n", label_, phase_name(progress.phase), figures));
    next_line_seconds_ = progress.seconds + std::min(progress.seconds, longest_silence_seconds);
  }
}

}  // namespace dampc::command

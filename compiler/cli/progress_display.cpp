#include "progress_display.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "text_table.hpp"

namespace dampc::command {
namespace {

constexpr std::size_t bar_width = 10;
constexpr double longest_silence_seconds = 60;
constexpr double least_seconds_for_pace = 0.5;

std::string_view phase_name(Phase phase) {
  if (phase == Phase::Search) return "searching";
  return phase == Phase::Warmup ? "warm-up" : "sampling";
}

std::string clock_text(double seconds) {
  if (seconds < 100) return fmt::format("{:.0f} s", seconds);
  if (seconds < 100 * 60) return fmt::format("{:.0f} min", seconds / 60);
  if (seconds < 48 * 3600) return fmt::format("{:.1f} h", seconds / 3600);
  return fmt::format("{:.0f} days", seconds / (24 * 3600));
}

}  // namespace

// The goal moves as ESS is read, so the pace is taken in steps, and not in shares of the goal.
std::optional<double> ProgressDisplay::seconds_left(const Progress& progress) const {
  const double seconds = progress.seconds - first_->seconds;
  const auto steps = static_cast<double>(progress.steps - first_->steps);
  if (seconds < least_seconds_for_pace || steps <= 0 || !(progress.fraction > 0 && progress.fraction < 1))
    return std::nullopt;
  const double left = static_cast<double>(progress.steps) * (1 / progress.fraction - 1) * seconds / steps;
  return std::max(1.0, max_time_ ? std::min(left, *max_time_ - progress.seconds) : left);
}

void ProgressDisplay::operator()(const Progress& progress) {
  if (!first_ || progress.phase != first_->phase || progress.steps < last_steps_) first_ = progress;
  last_steps_ = progress.steps;

  const double fraction = progress.fraction > 0 ? std::min(progress.fraction, 1.0) : 0;
  // A narrow terminal cuts off the end, so the least telling figure comes last.
  std::string figures = fmt::format("{:3.0f}%  {}", std::floor(100 * fraction), clock_text(progress.seconds));
  if (const auto left = seconds_left(progress)) {
    figures += fmt::format(", about {} left{}", clock_text(*left),
                           progress.phase == Phase::Sampling ? "" : " of warm-up");
  }
  if (progress.ess > 0) figures += fmt::format("  ESS {:.0f}  R-hat {:.3f}", progress.ess, progress.rhat);
  if (progress.steps > 0) figures += fmt::format("  {} steps", count_text(progress.steps));

  const std::string head = fmt::format("{}{:<9}", label_, phase_name(progress.phase));
  if (console_->is_terminal()) {
    const std::string bar(static_cast<std::size_t>(fraction * bar_width), '#');
    console_->status(fmt::format("{} [{:.<{}}] {}", head, bar, bar_width, figures));
  } else if (progress.seconds >= next_line_seconds_) {
    console_->note(fmt::format("{} {}\n", head, figures));
    next_line_seconds_ = progress.seconds + std::min(progress.seconds, longest_silence_seconds);
  }
}

}  // namespace dampc::command

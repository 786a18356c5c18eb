#include "cli/console_hooks.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <csignal>

#include "core/endings.hpp"
#include "output/run_text.hpp"

namespace dampc::command {
namespace {

using namespace report;

constexpr std::size_t bar_width = 10;
constexpr double max_silence_seconds = 60;
constexpr double min_seconds_for_pace = 0.5;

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

std::string with_prefix(const std::string& prefix, std::string_view lines) {
  std::string text;
  while (!lines.empty()) {
    const std::size_t length = std::min(lines.find('\n'), lines.size() - 1) + 1;
    text += prefix;
    text += lines.substr(0, length);
    lines.remove_prefix(length);
  }
  return text;
}

}  // namespace

ConsoleHooks::ConsoleHooks(const Arguments& arguments, Console& console) : console_(console) {
  supervisor = "/proc/self/exe";
  cluster = arguments.cluster;
  warning = [this](const std::string& text) { console_.warning(label_ + text); };
  stop_cause = [] { return Interruption::signal() == SIGINT ? "interrupted" : "stopped by SIGTERM"; };
  linked_call = [&console](const LinkedCode* code, std::span<const double> input) {
    if (code != nullptr && code->input_path.empty()) console.reserve_output();
    guard_linked_call(code, input);
  };
  before_sampling = [this](const Options& options) {
    catch_signals();
    options_ = options;
    first_.reset();
    next_line_seconds_ = 2;
  };
  sampler.stop = stop_.get_token();
  sampler.print = [this](int chain, std::string_view text) {
    const bool is_numbered = chain >= 0 && options_.chains > 1;
    console_.note(with_prefix(is_numbered ? fmt::format("{}chain {}: ", label_, chain + 1) : label_, text));
  };
  if (arguments.quiet) return;
  sampler.progress = std::bind_front(&ConsoleHooks::show_progress, this);
  resuming = [this](const RunStatus& earlier) {
    console_.note(earlier.draws == 0
                      ? "Resuming before the first draw.\n"
                      : fmt::format("Resuming after {} a chain.\n", counted(earlier.draws, "draw")));
  };
}

void ConsoleHooks::catch_signals() {
  std::call_once(is_catching_, [this] { interruption_.emplace(stop_); });
}

// The goal moves as ESS is read, so the pace is taken in steps, and not in shares of the goal.
std::optional<double> ConsoleHooks::seconds_left(const Progress& progress) const {
  const double seconds = progress.seconds - first_->seconds;
  const auto steps = static_cast<double>(progress.steps - first_->steps);
  if (seconds < min_seconds_for_pace || steps <= 0 || !(progress.fraction > 0 && progress.fraction < 1))
    return std::nullopt;
  const double left = static_cast<double>(progress.steps) * (1 / progress.fraction - 1) * seconds / steps;
  return std::max(1.0, options_.max_time ? std::min(left, *options_.max_time - progress.seconds) : left);
}

void ConsoleHooks::show_progress(const Progress& progress) {
  if (!first_ || progress.phase != first_->phase || progress.steps < last_steps_) first_ = progress;
  last_steps_ = progress.steps;

  const double fraction = progress.fraction > 0 ? std::min(progress.fraction, 1.0) : 0;
  // A narrow terminal cuts off the end, so the least telling figure comes last.
  std::string figures = fmt::format("{:3.0f}%  {}", std::floor(100 * fraction), clock_text(progress.seconds));
  if (const auto left = seconds_left(progress)) {
    figures += fmt::format(", about {} left{}", clock_text(*left),
                           progress.phase == Phase::Sampling ? "" : " of warm-up");
  }
  if (progress.solves > 0) {
    figures += fmt::format("  {}, {}", counted(progress.solves, "solve"),
                           progress.solves_left
                               ? fmt::format("roughly {} more", estimate_text(*progress.solves_left))
                               : "the rest not yet known");
  }
  if (progress.ess > 0) figures += fmt::format("  ESS {:.0f}  R-hat {:.3f}", progress.ess, progress.rhat);
  if (progress.steps > 0) figures += fmt::format("  {} steps", count_text(progress.steps));

  const std::string head = fmt::format("{}{:<9}", label_, phase_name(progress.phase));
  if (console_.is_terminal()) {
    const std::string bar(static_cast<std::size_t>(fraction * bar_width), '#');
    console_.status(fmt::format("{} [{:.<{}}] {}", head, bar, bar_width, figures));
  } else if (progress.seconds >= next_line_seconds_) {
    console_.note(fmt::format("{} {}\n", head, figures));
    next_line_seconds_ = progress.seconds + std::min(progress.seconds, max_silence_seconds);
  }
}

Exit exit_for(Ending ending, bool is_untrustworthy) {
  if (ending == Ending::Cancelled && Interruption::signal() == SIGINT) return Exit::Interrupted;
  if (is_stopped_early(ending)) return Exit::StoppedEarly;
  return is_untrustworthy ? Exit::Untrustworthy : Exit::Done;
}

}  // namespace dampc::command

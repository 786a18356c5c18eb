#include "record/recorder.hpp"

#include <fmt/core.h>
#include <fmt/format.h>

#include <algorithm>
#include <bit>
#include <stdexcept>

#include "core/clock.hpp"
#include "record/hash.hpp"
#include "record/pending_file.hpp"

namespace dampc::record {
namespace {

namespace fs = std::filesystem;
using namespace sampler;

/// Checkpoints come ever further apart as a run goes on, between these bounds in seconds.
constexpr double min_interval = 0.25;
constexpr double max_interval = 5;
constexpr double intervals_in_run = 20;
/// Beyond those bounds, the next checkpoint waits for so many times what the last one took.
constexpr double wait_for_cost = 300;
/// A kill loses nothing that was written, but a power cut does. Guarding against that is slow, and worth it
/// only for this many seconds of work.
constexpr double sync_interval = 10;

Shape shape_of(const ModelInfo& info, const Options& options) {
  Shape shape{.dimension = info.dimension, .variables = info.variables};
  for (const std::vector<double>& start : options.starts)
    shape.starts = hash(bytes_of<double>(start), shape.starts);
  return shape;
}

}  // namespace

Recorder::Recorder(const fs::path& folder, RunRecord::Mode mode)
    : lock_(folder, mode), platform_(platform_id()) {
  if (lock_.is_resumed()) {
    Loaded loaded = load(lock_.folder(), lock_.run(), true);
    checkpoint_ = std::move(loaded.checkpoint);
    earlier_ = std::move(loaded.status);
    id_ = earlier_->id;
  }
  for (const std::string& warning : lock_.warnings()) warn(warning);
}

void Recorder::refuse(const std::string& cause) const {
  throw Error(ErrorKind::Options, fmt::format("cannot resume the run in {}: {}", folder().string(), cause));
}

void Recorder::begin(const RunOrigin& origin, const Options& options) {
  if (earlier_) {
    if (const auto cause = difference(checkpoint_.origin.ingredients, origin.ingredients)) refuse(*cause);
    if (const auto cause = difference(ingredients_of(checkpoint_.options), ingredients_of(options)))
      refuse(*cause);
    if (options.draws && *options.draws < checkpoint_.draws) {
      refuse(fmt::format("it already has {} draws a chain, and would lose some by stopping at {}",
                         checkpoint_.draws, *options.draws));
    }
  }
  const bool is_new_goal = !have_same_goal(checkpoint_.options, options);
  checkpoint_.origin = origin;
  checkpoint_.options = options;
  has_begun_ = true;
  if (!earlier_) {
    checkpoint_.id = hash_words({options.seed, std::bit_cast<std::uint64_t>(now())});
    checkpoint_.log.begin = checkpoint_.log.end = {0, checkpoint_.id};
    checkpoint_.platform = platform_;
    publish(Part::Backup, encode(checkpoint_), false);
  } else if (is_new_goal || !earlier_->warnings.empty()) {
    // A kill must find the new goal, and must not find a damaged checkpoint beside a log that has moved on.
    if (is_new_goal) checkpoint_.is_finished = false;
    const std::string bytes = encode(checkpoint_);
    publish(Part::Checkpoint, bytes, true);
    id_ = id_of(bytes);
  }
}

void Recorder::warn(const std::string& warning) {
  if (std::ranges::count(checkpoint_.warnings, warning) == 0) checkpoint_.warnings.push_back(warning);
}

void Recorder::verify_shape(const Shape& shape) const {
  const Shape& before = *checkpoint_.shape;
  const auto are_alike = [](const Variable& one, const Variable& other) {
    return one.name == other.name && one.dims == other.dims && value_count(one) == value_count(other);
  };
  if (before.dimension != shape.dimension ||
      !std::ranges::equal(before.variables, shape.variables, are_alike))
    refuse("the model's variables have changed");
  // Another platform may round the starting points differently.
  if (is_native() && before.starts != shape.starts) refuse("the starting points have changed");
}

void Recorder::attach(const ModelInfo& info, const Options& options) {
  if (journal_) throw std::logic_error("a record serves one call of `sample`");
  begin_if_need_be(options);
  const Shape shape = shape_of(info, options);
  if (checkpoint_.shape) verify_shape(shape);
  checkpoint_.shape = shape;

  if (checkpoint_.state.empty() && !is_native()) {
    warn("another build of dampc or another kind of CPU began this run, so its warm-up was done again");
    checkpoint_.platform = platform_;
  }
  extent_ = checkpoint_.log;
  if (std::error_code absent; earlier_ && fs::exists(lock_.path(Part::Draws), absent))
    log_.emplace(lock_.path(Part::Draws), File::Mode::Write).truncate(extent_.end.offset);
  journal_.emplace(lock_.path(Part::Journal), checkpoint_.id, interval_ == 0);
  if (solve_file_.emplace(lock_.path(Part::Solves), checkpoint_.id).was_damaged()) {
    warn(
        fmt::format("{} was damaged, so the solves are counted afresh, and a changed solver may go unnoticed",
                    lock_.path(Part::Solves).filename().string()));
  }
  earlier_seconds_ = checkpoint_.seconds;
  start_ = now();
  next_save_ = start_ + interval_.value_or(min_interval);
  next_sync_ = start_ + sync_interval;
}

void Recorder::begin_if_need_be(const Options& options) {
  if (!has_begun_) return begin({}, options);
  if (const auto cause = difference(ingredients_of(checkpoint_.options), ingredients_of(options)))
    refuse(*cause);
  if (!have_same_goal(checkpoint_.options, options)) begin(RunOrigin(checkpoint_.origin), options);
}

void Recorder::adopt_state() {
  if (is_native()) return;
  warn(
      "another build of dampc or another kind of CPU went on with this run; the draws are as good, but need "
      "not be those of a run that was left alone");
}

void Recorder::append(std::size_t chain, std::span<const double> rows, RowLayout layout) {
  if (!log_) log_.emplace(lock_.path(Part::Draws), File::Mode::Write);
  append_rows(*log_, extent_, chain, rows, layout);
}

void Recorder::read(RowLayout layout, std::optional<std::size_t> only_chain, const TakeRow& take) const {
  if (log_) read_rows(*log_, checkpoint_.log, checkpoint_.options.chains, layout, only_chain, take);
}

void Recorder::write_warmup(std::span<const std::vector<double>> chains) const {
  try {
    PendingFile file(lock_.path(Part::Warmup));
    Mark mark{0, checkpoint_.id};
    for (std::size_t chain = 0; chain < chains.size(); ++chain) {
      const std::string_view payload = bytes_of<double>(chains[chain]);
      file.write(frame_header(mark, chain, payload));
      file.write(payload);
    }
    if (now() >= next_sync_) file.sync();
    file.close();
    file.publish();
  } catch (const Error& error) {
    throw RecordError(error.what());
  }
}

std::vector<std::vector<double>> Recorder::read_warmup(std::size_t values) {
  const fs::path path = lock_.path(Part::Warmup);
  std::vector<std::vector<double>> chains;
  if (std::error_code absent; fs::exists(path, absent)) {
    const File file(path, File::Mode::Read);
    std::string payload;
    for (Mark mark{0, checkpoint_.id};
         const std::optional<Frame> frame = find_frame(file, mark, file.size());) {
      if (frame->size / sizeof(double) < values || !read_payload(file, *frame, payload)) break;
      std::copy_n(payload.data(), values * sizeof(double),
                  reinterpret_cast<char*>(chains.emplace_back(values).data()));
      mark = frame->end;
    }
  }
  if (std::ssize(chains) == checkpoint_.options.chains) return chains;
  warn(fmt::format("{} is missing or damaged, so the draws of warm-up are lost", path.filename().string()));
  return {};
}

void Recorder::set_state(State state, const Result& result) {
  if (state.is_void) extent_.begin = extent_.end;
  has_warmed_up_ = !state.is_void;
  checkpoint_.state = std::move(state.bytes);
  checkpoint_.platform = platform_;
  checkpoint_.log = extent_;
  checkpoint_.draws = state.is_void ? 0 : state.draws;
  checkpoint_.is_finished = state.is_finished;
  checkpoint_.statistics = result.statistics;
  checkpoint_.segment.clear();
  checkpoint_.report = describe_(checkpoint_, result);
}

bool Recorder::is_due() const { return now() >= next_save_; }

void Recorder::save(bool is_last, double spent) {
  const double start = now();
  if (!has_warmed_up_) journal_->flush();
  checkpoint_.seconds = earlier_seconds_ + (start - start_);
  const std::string bytes = encode(checkpoint_);
  publish(Part::Checkpoint, bytes, false);
  id_ = id_of(bytes);
  const double written = now();
  const double usual = std::clamp((start - start_) / intervals_in_run, min_interval, max_interval);
  next_save_ = written + interval_.value_or(std::max(usual, wait_for_cost * (spent + written - start)));

  if (start >= next_sync_ || (is_last && start - start_ >= sync_interval)) {
    if (log_) log_->sync();
    solve_file_->sync();
    if (!has_warmed_up_) journal_->sync();
    publish(Part::Backup, bytes, true);
    File(record_path(folder()), File::Mode::Read).sync();
    next_sync_ = now() + std::max(sync_interval, wait_for_cost * (now() - written));
    if (has_warmed_up_) journal_->clear();
  }
  if (is_last && has_warmed_up_) journal_->clear();
}

void Recorder::publish(Part part, const std::string& bytes, bool syncs) const {
  try {
    PendingFile file(lock_.path(part));
    file.write(bytes);
    if (syncs) file.sync();
    file.close();
    file.publish();
  } catch (const Error& error) {
    throw RecordError(error.what());
  }
}

}  // namespace dampc::record

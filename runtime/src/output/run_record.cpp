#include <filesystem>
#include <utility>

#include "dampc/record.hpp"
#include "output/approximate.hpp"
#include "output/run_files.hpp"
#include "output/run_json.hpp"
#include "record/recorder.hpp"

namespace dampc {

RunRecord::RunRecord(const std::filesystem::path& folder, Mode mode)
    : recorder_(std::make_unique<record::Recorder>(folder, mode)) {
  annotate({});
}

RunRecord::~RunRecord() = default;

const std::filesystem::path& RunRecord::folder() const { return recorder_->folder(); }

const std::optional<RunStatus>& RunRecord::earlier() const { return recorder_->earlier(); }

void RunRecord::begin(const RunOrigin& origin, const Options& options) { recorder_->begin(origin, options); }

void RunRecord::annotate(RunNotes notes) {
  recorder_->describe_with(
      [given = std::move(notes)](const record::Checkpoint& checkpoint, const Result& result) {
        RunNotes all = given;
        all.seed = checkpoint.options.seed;
        all.warnings.insert(all.warnings.end(), checkpoint.warnings.begin(), checkpoint.warnings.end());
        all.warnings.insert(all.warnings.end(), result.warnings.begin(), result.warnings.end());
        return run_json(result, all, {.draws = checkpoint.draws, .is_going = !checkpoint.is_finished});
      });
}

void RunRecord::warn(const std::string& warning) { recorder_->warn(warning); }

void RunRecord::set_interval(double seconds) { recorder_->set_interval(seconds); }

bool RunRecord::is_resumable() const { return recorder_->lock().is_kept(); }

bool RunRecord::write_files(const ModelInfo& info, const Result& result, const RunNotes& notes) {
  const record::DirectoryLock& lock = recorder_->lock();
  const std::int64_t draws = recorder_->checkpoint().draws;
  const bool is_behind = draws > 0 && result.steps == 0;
  const bool writes = !is_behind && !(draws == 0 && lock.replaces());
  const bool is_new = !lock.is_resumed() || record::run_numbers(folder()).size() > 1;
  const sampler::RowLayout layout{sampler::column_count(info.variables), result.statistics.size()};
  const auto read_chain = [&](std::size_t chain, const std::function<void(const KeptDraws&)>& take) {
    constexpr std::size_t values_at_once = 1 << 12;
    KeptDraws some;
    recorder_->read(layout, chain, [&, left = draws](std::size_t, std::span<const double> row) mutable {
      if (left-- <= 0) return;
      sampler::keep_row(row, layout, {}, some);
      if (left > 0 && some.values.size() < values_at_once) return;
      take(some);
      sampler::keep_range(some, 0, 0);
    });
  };
  try {
    if (writes)
      PendingRun(folder(), {draws, read_chain}, recorder_->id(), lock.replaces(), info, result, notes)
          .publish();
    update_approximate(folder(), is_new, info, result, notes);
  } catch (const std::filesystem::filesystem_error& error) {
    refuse_folder(folder(), error.code().message());
  } catch (const Damage& damage) {
    refuse_folder(folder(), damage.what());
  }
  if (writes) lock.remove_earlier();
  return writes;
}

}  // namespace dampc

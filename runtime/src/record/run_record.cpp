#include <utility>

#include "dampc/record.hpp"
#include "record/recorder.hpp"

namespace dampc {

RunRecord::RunRecord(const std::filesystem::path& folder, Mode mode)
    : recorder_(std::make_unique<record::Recorder>(folder, mode)) {}

RunRecord::~RunRecord() = default;

const std::filesystem::path& RunRecord::folder() const { return recorder_->folder(); }

const std::optional<RunStatus>& RunRecord::earlier() const { return recorder_->earlier(); }

void RunRecord::begin(const RunOrigin& origin, const Options& options) { recorder_->begin(origin, options); }

void RunRecord::annotate(RunNotes notes) { recorder_->annotate(std::move(notes)); }

void RunRecord::warn(const std::string& warning) { recorder_->warn(warning); }

void RunRecord::set_interval(double seconds) { recorder_->set_interval(seconds); }

bool RunRecord::is_resumable() const { return recorder_->is_resumable(); }

bool RunRecord::write_files(const ModelInfo& info, const Result& result, const RunNotes& notes) {
  return recorder_->write_files(info, result, notes);
}

}  // namespace dampc

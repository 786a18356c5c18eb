#include "methods/saved_warmup.hpp"

#include "record/recorder.hpp"

namespace dampc::sampler {

void SavedWarmup::take_from(Chains chains) {
  if (!context_.options.saves_warmup) return;
  rows_.resize(chains.size());
  for (std::size_t index = 0; index < chains.size(); ++index) {
    std::vector<double> more = std::exchange(chains[index]->warmup_rows(), {});
    if (rows_[index].empty()) {
      rows_[index] = std::move(more);
    } else {
      rows_[index].insert(rows_[index].end(), more.begin(), more.end());
    }
  }
  if (record::Recorder* const recorder = context_.monitor.recorder()) recorder->write_warmup(rows_);
}

void SavedWarmup::serialize(const Archive& archive) {
  if (!context_.options.saves_warmup) return;
  std::size_t values = rows_.empty() ? 0 : rows_[0].size();
  archive("values", values);
  if (!archive.is_reading()) return;
  archive.require(values % warmup_layout(context_.density.info()).width() == 0, "its warm-up is ragged");
  rows_ = context_.monitor.recorder()->read_warmup(values);
}

void SavedWarmup::report(Result& result) {
  const RowLayout layout = warmup_layout(context_.density.info());
  // With a thinning that was given, the chains kept no other rows.
  const auto stride = static_cast<std::size_t>(context_.options.thin ? 1 : result.thin);
  for (std::vector<double>& chain : rows_) {
    const std::vector<double> rows = std::move(chain);
    KeptDraws& draws = result.warmup.emplace_back();
    const std::size_t count = rows.size() / layout.width();
    draws.values.reserve((count / stride + 1) * layout.columns);
    for (std::size_t row = 0; row < count; row += stride)
      keep_row(row_of(rows, row, layout.width()), layout, {}, draws);
  }
}

}  // namespace dampc::sampler

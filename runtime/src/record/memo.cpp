#include "record/memo.hpp"

#include <algorithm>

#include "record/archive.hpp"
#include "record/hash.hpp"
#include "record/recorder.hpp"

namespace dampc::record {

using namespace sampler;

Memo::Memo(const Setting& setting)
    : density_(setting.density), recorder_(setting.monitor.recorder()), threads_(setting.team.size()) {
  if (recorder_ != nullptr) source_ = recorder_->journal().new_source();
}

std::uint64_t Memo::key(Kind kind, std::span<const double> x) const {
  return hash(bytes_of(x), hash_words({source_, static_cast<std::uint64_t>(kind)}));
}

// What it printed was shown the first time.
void Memo::transfer(Archive& archive, Evaluation& evaluation, bool is_whole) const {
  archive(evaluation.value);
  if (!is_whole) return;
  const std::vector<Term>& terms = density_.info().terms;
  auto term = static_cast<std::size_t>(archive.is_reading() ? 0 : evaluation.term - terms.data());
  Outcome& outcome = evaluation.outcome;
  archive(term, outcome.value, outcome.line, outcome.message);
  archive.choice(outcome.status, Status::Rejected);
  archive.fixed(evaluation.point.terms);
  if (!archive.is_reading()) return;
  archive.require(term < terms.size(), "a term is unknown");
  evaluation.term = &terms[term];
  outcome.printed.clear();
  density_.reset(evaluation.point);
}

bool Memo::recall(Evaluation& evaluation, bool is_whole) const {
  if (recorder_ == nullptr || !recorder_->journal().has_entries()) return false;
  const auto bytes =
      recorder_->journal().find(key(is_whole ? Kind::Whole : Kind::Value, evaluation.point.unconstrained));
  if (!bytes) return false;
  Archive archive(*bytes);
  transfer(archive, evaluation, is_whole);
  return true;
}

bool Memo::recall(const GradientRequest& request) const {
  if (recorder_ == nullptr || !recorder_->journal().has_entries()) return false;
  const auto bytes = recorder_->journal().find(key(Kind::Gradient, request.position));
  if (bytes) Archive(*bytes).fixed(request.gradient);
  return bytes.has_value();
}

void Memo::start_clock() {
  if (recorder_ != nullptr) start_ = now();
}

void Memo::note(std::span<Evaluation* const> batch, bool is_whole) {
  if (recorder_ == nullptr) return;
  const double seconds = now() - start_;
  seconds_each_ = seconds / static_cast<double>(batch.size());
  const Point& point = batch[0]->point;
  const std::size_t values = point.unconstrained.size() / 8 + (is_whole ? point.terms.size() : 1);
  if (!recorder_->journal().is_worth(seconds, batch.size(), batch.size() * values * sizeof(double))) return;
  for (Evaluation* each : batch) {
    // A fault may be the machine's, and gone by the next time.
    if (each->outcome.status == Status::Failed) continue;
    Archive archive;
    transfer(archive, *each, is_whole);
    recorder_->journal().add(key(is_whole ? Kind::Whole : Kind::Value, each->point.unconstrained),
                             archive.take_bytes());
  }
  commit(seconds);
}

void Memo::note(std::span<const GradientRequest> batch) {
  if (recorder_ == nullptr) return;
  const double seconds = now() - start_;
  if (!recorder_->journal().is_worth(seconds, batch.size(), batch.size() * batch[0].gradient.size_bytes()))
    return;
  for (const GradientRequest& request : batch) {
    if (request.outcome->status == Status::Failed) continue;
    Archive archive;
    archive.fixed(request.gradient);
    recorder_->journal().add(key(Kind::Gradient, request.position), archive.take_bytes());
  }
  commit(seconds);
}

void Memo::commit(double seconds) {
  recorder_->journal().commit(seconds);
  if (recorder_->is_due()) recorder_->save(false);
}

std::size_t Memo::batch_size(std::size_t usual) const {
  constexpr double most_seconds = 30;
  if (seconds_each_ * static_cast<double>(usual) <= most_seconds) return usual;
  const auto rounds = static_cast<std::size_t>(most_seconds / seconds_each_) / threads_;
  return std::min(usual, std::max<std::size_t>(rounds, 1) * threads_);
}

}  // namespace dampc::record

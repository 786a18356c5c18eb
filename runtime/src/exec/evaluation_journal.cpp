#include "exec/evaluation_journal.hpp"

#include <algorithm>
#include <cstring>

#include "core/chain.hpp"
#include "record/hash.hpp"
#include "record/recorder.hpp"

namespace dampc::sampler {

using namespace record;

EvaluationJournal::EvaluationJournal(const RunContext& context)
    : density_(context.density), recorder_(context.monitor.recorder()), threads_(context.team.size()) {
  if (recorder_ != nullptr) source_ = recorder_->journal().new_source();
}

std::uint64_t EvaluationJournal::key(Kind kind, std::span<const double> x) const {
  return hash(bytes_of(x), hash_words({source_ + variant_, static_cast<std::uint64_t>(kind)}));
}

// The printed text is left out, since it was shown the first time.
void EvaluationJournal::serialize(const Archive& archive, Evaluation& evaluation, bool is_whole) const {
  if (!is_whole) return archive.transfer(evaluation.value);
  const std::vector<Term>& terms = density_.info().terms;
  auto term = static_cast<std::size_t>(archive.is_reading() ? 0 : evaluation.term - terms.data());
  Outcome& outcome = evaluation.outcome;
  archive("sum", evaluation.value, "term", term, "value", outcome.value, "line", outcome.line, "message",
          outcome.message, "numerical", outcome.is_numerical);
  archive["status"].choice(outcome.status, Status::Rejected);
  serialize_point(archive, density_, evaluation.point);
  if (!archive.is_reading()) return;
  archive.require(term < terms.size(), "a term is unknown");
  evaluation.term = &terms[term];
  outcome.printed.clear();
}

bool EvaluationJournal::recall(Evaluation& evaluation, bool is_whole) const {
  if (recorder_ == nullptr || !recorder_->journal().has_entries()) return false;
  const auto bytes =
      recorder_->journal().find(key(is_whole ? Kind::Whole : Kind::Value, evaluation.point.unconstrained));
  if (bytes) Archive::read(*bytes, [&](const Archive& archive) { serialize(archive, evaluation, is_whole); });
  return bytes.has_value();
}

bool EvaluationJournal::recall(const GradientRequest& request) const {
  if (recorder_ == nullptr || !recorder_->journal().has_entries()) return false;
  const auto bytes = recorder_->journal().find(key(Kind::Gradient, request.position));
  if (!bytes || bytes->size() != request.gradient.size_bytes() + sizeof(double)) return false;
  *request.outcome = {};
  std::memcpy(&request.outcome->value, bytes->data(), sizeof(double));
  std::memcpy(request.gradient.data(), bytes->data() + sizeof(double), request.gradient.size_bytes());
  return true;
}

void EvaluationJournal::start_clock() {
  if (recorder_ != nullptr) start_ = now();
}

void EvaluationJournal::note(std::span<Evaluation* const> batch, bool is_whole) {
  if (recorder_ == nullptr) return;
  const double seconds = now() - start_;
  seconds_each_ = seconds / static_cast<double>(batch.size());
  const Point& point = batch[0]->point;
  const std::size_t values =
      is_whole ? point.unconstrained.size() + point.terms.size() : point.unconstrained.size() / 8 + 1;
  if (!recorder_->journal().is_worth(seconds, batch.size(), batch.size() * values * sizeof(double))) return;
  for (Evaluation* each : batch) {
    // A fault may be the machine's, and gone by the next time.
    if (each->outcome.status == Status::Failed) continue;

    recorder_->journal().add(
        key(is_whole ? Kind::Whole : Kind::Value, each->point.unconstrained),
        Archive::write([&](const Archive& archive) { serialize(archive, *each, is_whole); }));
  }
  commit(seconds);
}

void EvaluationJournal::note(std::span<const GradientRequest> batch) {
  if (recorder_ == nullptr) return;
  const double seconds = now() - start_;
  if (!recorder_->journal().is_worth(seconds, batch.size(), batch.size() * batch[0].gradient.size_bytes()))
    return;
  for (const GradientRequest& request : batch) {
    if (request.outcome->status == Status::Failed) continue;

    std::vector values = {request.outcome->status == Status::Ok ? request.outcome->value : -infinity};
    values.insert(values.end(), request.gradient.begin(), request.gradient.end());
    recorder_->journal().add(key(Kind::Gradient, request.position), bytes_of<double>(values));
  }
  commit(seconds);
}

void EvaluationJournal::commit(double seconds) {
  recorder_->journal().commit(seconds);
  if (recorder_->is_due()) recorder_->save(false);
}

std::size_t EvaluationJournal::batch_size(std::size_t usual) const {
  constexpr double max_seconds = 30;
  if (seconds_each_ * static_cast<double>(usual) <= max_seconds) return usual;
  const auto rounds = static_cast<std::size_t>(max_seconds / seconds_each_) / threads_;
  return std::min(usual, std::max<std::size_t>(rounds, 1) * threads_);
}

}  // namespace dampc::sampler

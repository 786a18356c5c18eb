#include "kernels/warmup_segment.hpp"

#include "dampc/abandoned.hpp"
#include "record/hash.hpp"
#include "record/recorder.hpp"

namespace dampc::sampler {
namespace {

using namespace record;

/// The state is not even serialised unless the segment would be worth keeping at this many bytes.
constexpr std::size_t usual_bytes = 1 << 14;
/// A replay may be stopped on its way to the segment that the checkpoint has. That segment is given up only
/// for another that has taken this long.
constexpr double seconds_to_displace = 1;

class WarmupSegment {
 public:
  WarmupSegment(const RunContext& context, ChainSet& chain_set, std::int64_t limit)
      : monitor_(context.monitor),
        recorder_(*context.monitor.recorder()),
        checkpoint_(recorder_.checkpoint()),
        chain_set_(chain_set),
        place_(
            hash_words({recorder_.platform(), context.options.seed,
                        static_cast<std::uint64_t>(chain_set.step()), static_cast<std::uint64_t>(limit)})) {
    for (const auto& chain : chain_set.chains())
      place_ = hash(bytes_of<double>(chain->point().unconstrained), place_);
  }

  /// Returns whether the chains are then at the end.
  bool recall() {
    if (!recorder_.journal().has_entries() && checkpoint_.segment.empty()) return false;
    const std::optional<std::string> end = recorder_.journal().find(key());
    if (end || is_in_checkpoint())
      Archive::read(end ? *end : checkpoint_.segment,
                    [&](const Archive& archive) { chain_set_.serialize(archive); });
    if (is_in_checkpoint()) monitor_.end_replay();
    if (end && is_in_checkpoint()) checkpoint_.segment.clear();
    return end.has_value();
  }

  void pause() {
    if (!recorder_.is_due()) return;
    const double start = now();
    note_progress();
    recorder_.save(false, now() - start);
  }

  void note_progress() {
    if (!checkpoint_.segment.empty() && !is_in_checkpoint() && now() - start_ < seconds_to_displace) return;
    checkpoint_.segment_key = key();
    checkpoint_.segment = state();
  }

  void finish() {
    Journal& journal = recorder_.journal();
    const double seconds = now() - start_;
    const bool was_saved = is_in_checkpoint();
    if (!was_saved && !journal.is_worth(seconds, 1, usual_bytes)) return;
    const std::string bytes = state();
    if (!was_saved && !journal.is_worth(seconds, 1, bytes.size())) return;
    journal.add(key(), bytes);
    journal.commit(seconds);
    if (was_saved) checkpoint_.segment.clear();
  }

 private:
  bool is_in_checkpoint() { return !checkpoint_.segment.empty() && checkpoint_.segment_key == key(); }

  /// The key covers the kernel's tuning, so a replay that has gone another way finds nothing.
  std::uint64_t key() {
    if (!key_)
      key_ = hash(Archive::write([&](const Archive& archive) { chain_set_.kernel().save_tuning(archive); }),
                  place_);
    return *key_;
  }

  std::string state() {
    return Archive::write([&](const Archive& archive) { chain_set_.serialize(archive); });
  }

  Monitor& monitor_;
  Recorder& recorder_;
  Checkpoint& checkpoint_;
  ChainSet& chain_set_;
  std::uint64_t place_;
  std::optional<std::uint64_t> key_;
  double start_ = now();
};

}  // namespace

void take_segment(const RunContext& context, ChainSet& chain_set, std::int64_t limit,
                  const std::function<void(const std::function<void()>&)>& advance) {
  WarmupSegment segment(context, chain_set, limit);
  if (segment.recall()) return;
  // The exceptions caught here leave each chain between steps. Any other exception may not.
  try {
    advance([&] { segment.pause(); });
  } catch (const Interruption&) {
    segment.note_progress();
    throw;
  } catch (const Abandoned&) {
    segment.note_progress();
    throw;
  } catch (const Error&) {
    segment.note_progress();
    throw;
  }
  segment.finish();
}

}  // namespace dampc::sampler

#include "record/stretch.hpp"

#include "dampc/abandoned.hpp"
#include "record/archive.hpp"
#include "record/hash.hpp"
#include "record/recorder.hpp"

namespace dampc::record {
namespace {

using namespace sampler;

/// Before this is known to be worth it, the state is not even written out.
constexpr std::size_t usual_bytes = 1 << 14;
/// A replay may be stopped on its way to the stretch that the checkpoint has. That is given up only for one
/// that has taken so long.
constexpr double seconds_to_displace = 1;

class Stretch {
 public:
  Stretch(const Setting& setting, Ensemble& ensemble, std::int64_t limit)
      : monitor_(setting.monitor),
        recorder_(*setting.monitor.recorder()),
        checkpoint_(recorder_.checkpoint()),
        ensemble_(ensemble),
        place_(hash_words({recorder_.platform(), setting.options.seed,
                           static_cast<std::uint64_t>(ensemble.step()), static_cast<std::uint64_t>(limit)})) {
    for (const auto& chain : ensemble.chains())
      place_ = hash(bytes_of<double>(chain->point().unconstrained), place_);
  }

  /// Returns whether the chains are then at the end.
  bool recall() {
    if (!recorder_.journal().has_entries() && checkpoint_.stretch.empty()) return false;
    const std::optional<std::string> end = recorder_.journal().find(key());
    if (end || is_in_checkpoint()) {
      Archive archive(end ? *end : checkpoint_.stretch);
      ensemble_.transfer(archive);
      archive.finish();
    }
    if (is_in_checkpoint()) monitor_.end_replay();
    if (end && is_in_checkpoint()) checkpoint_.stretch.clear();
    return end.has_value();
  }

  void pause() {
    if (!recorder_.is_due()) return;
    const double start = now();
    note_progress();
    recorder_.save(false, now() - start);
  }

  void note_progress() {
    if (!checkpoint_.stretch.empty() && !is_in_checkpoint() && now() - start_ < seconds_to_displace) return;
    checkpoint_.stretch_key = key();
    checkpoint_.stretch = state();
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
    if (was_saved) checkpoint_.stretch.clear();
  }

 private:
  bool is_in_checkpoint() { return !checkpoint_.stretch.empty() && checkpoint_.stretch_key == key(); }

  /// With the kernel in it, a replay that has gone another way finds nothing.
  std::uint64_t key() {
    if (!key_) {
      Archive archive;
      ensemble_.engine().save_kernel(archive);
      key_ = hash(archive.take_bytes(), place_);
    }
    return *key_;
  }

  std::string state() {
    Archive archive;
    ensemble_.transfer(archive);
    return archive.take_bytes();
  }

  Monitor& monitor_;
  Recorder& recorder_;
  Checkpoint& checkpoint_;
  Ensemble& ensemble_;
  std::uint64_t place_;
  std::optional<std::uint64_t> key_;
  double start_ = now();
};

}  // namespace

void take_stretch(const Setting& setting, Ensemble& ensemble, std::int64_t limit,
                  const std::function<void(const std::function<void()>&)>& advance) {
  Stretch stretch(setting, ensemble, limit);
  if (stretch.recall()) return;
  // These leave each chain between steps. Any other exception may not.
  try {
    advance([&] { stretch.pause(); });
  } catch (const Interruption&) {
    stretch.note_progress();
    throw;
  } catch (const Abandoned&) {
    stretch.note_progress();
    throw;
  } catch (const Error&) {
    stretch.note_progress();
    throw;
  }
  stretch.finish();
}

}  // namespace dampc::record

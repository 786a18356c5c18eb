#include "checkpoint.hpp"

#include <cstring>
#include <stdexcept>

#include "data/binding.hpp"
#include "record/hash.hpp"
#include "record/journal.hpp"
#include "record/record_folder.hpp"

namespace dampc::testing {
namespace {

constexpr std::size_t word = sizeof(std::uint64_t);

void seal(std::string& checkpoint) {
  if (checkpoint.size() < word) return;
  const std::size_t end = checkpoint.size() - word;
  const std::uint64_t checksum = record::hash(std::string_view(checkpoint).substr(0, end));
  std::memcpy(&checkpoint[end], &checksum, word);
}

void seal(std::string& log, record::LogExtent& extent) {
  for (record::Mark mark = extent.begin; mark.offset < log.size() && log.size() - mark.offset >= 3 * word;) {
    const std::size_t start = mark.offset;
    std::uint64_t size = 0;
    std::uint64_t tag = 0;
    std::memcpy(&size, &log[start], word);
    std::memcpy(&tag, &log[start + word], word);
    if (size > log.size() - start - 3 * word) return;
    log.replace(start, 3 * word, frame_header(mark, tag, log.substr(start + 3 * word, size)));
    if (mark.offset == extent.end.offset) extent.end = mark;
  }
}

}  // namespace

void fuzz_checkpoint(const std::string& bytes) {
  static const TemporaryFolder scratch;
  static const auto folder = std::filesystem::path(scratch.save("run", "")).parent_path();
  constexpr std::string_view divider = "<draws>";
  const std::size_t middle = bytes.find(divider);
  std::string head = bytes.substr(0, middle);
  std::string log = middle == std::string::npos ? "" : bytes.substr(middle + divider.size());
  seal(head);
  record::Checkpoint checkpoint = record::decode(head, "1.checkpoint");
  record::Checkpoint again = record::decode(encode(checkpoint), "1.checkpoint");
  if (encode(again) != encode(checkpoint))
    throw std::logic_error("a checkpoint does not read back as it is written");

  seal(log, checkpoint.log);
  create_directory(record::record_path(folder));
  scratch.save("record/1.checkpoint", encode(checkpoint));
  scratch.save("record/1.draws", log);
  const record::Journal journal(scratch.save("journal", log), checkpoint.id, false);
  const RecordedRun run = read_record(folder).value();
  const std::size_t columns = sampler::column_count(run.variables);
  for (const KeptDraws& chain : run.chains) {
    if (std::ssize(chain.lp) != run.status.draws || chain.values.size() != chain.lp.size() * columns)
      throw std::logic_error("a chain is ragged");
  }
}

}  // namespace dampc::testing

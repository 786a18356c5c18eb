#include "record/solve_file.hpp"

#include <algorithm>

namespace dampc {

void serialize(const Archive& archive, SolveReport& report) {
  archive("name", report.name, "warmup", report.warmup, "sampling", report.sampling);
}

}  // namespace dampc

namespace dampc::record {

SolveFile::SolveFile(std::filesystem::path path, std::uint64_t id) : path_(std::move(path)), id_(id) {
  if (std::error_code absent; !std::filesystem::exists(path_, absent)) return;
  const File& file = file_.emplace(path_, File::Mode::Write);
  Mark mark{0, id_};
  const auto read = [&](auto& values) {
    std::string payload;
    const std::optional<Frame> frame = find_frame(file, mark, file.size());
    if (!frame || !read_payload(file, *frame, payload)) throw Damage("a frame is not whole");
    std::remove_reference_t<decltype(values)> found;
    Archive::read(payload, [&](const Archive& archive) { archive.transfer(found); });
    values = std::move(found);
    mark = frame->end;
  };
  try {
    read(probes_);
    read(earlier_counts_);
  } catch (const Damage&) {
    // A kill may come between the making of the file and its first bytes.
    was_damaged_ = file.size() > 0;
  }
  counts_ = earlier_counts_;
}

std::vector<Probe> SolveFile::probes() const {
  const std::lock_guard lock(mutex_);
  return probes_;
}

void SolveFile::set_probe(Probe probe) {
  const std::lock_guard lock(mutex_);
  std::erase_if(probes_, [&](const Probe& old) {
    return old.solver == probe.solver && old.is_adjoint == probe.is_adjoint;
  });
  probes_.push_back(std::move(probe));
  write(true);
}

void SolveFile::set_counts(std::vector<SolveReport> counts) {
  const std::lock_guard lock(mutex_);
  counts_ = std::move(counts);
  write(!probes_end_);
}

void SolveFile::write(bool with_probes) {
  Mark mark = with_probes ? Mark{0, id_} : *probes_end_;
  const std::uint64_t offset = mark.offset;
  std::string bytes;
  const auto append = [&](auto& values) {
    const std::string payload = Archive::write([&](const Archive& archive) { archive.transfer(values); });
    bytes.append(frame_header(mark, 0, payload)).append(payload);
  };
  if (with_probes) append(probes_);
  probes_end_ = mark;
  append(counts_);
  if (!file_) file_.emplace(path_, File::Mode::Write);
  file_->write(offset, bytes);
}

void SolveFile::sync() {
  const std::lock_guard lock(mutex_);
  if (file_) file_->sync();
}

}  // namespace dampc::record

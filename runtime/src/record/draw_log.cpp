#include "record/draw_log.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cstring>

#include "record/archive.hpp"
#include "record/hash.hpp"

namespace dampc::record {
namespace {

/// A frame that fits the cache is read back sooner.
constexpr std::size_t values_in_frame = 1 << 12;

}  // namespace

void append_rows(File& log, LogExtent& extent, std::size_t chain, std::span<const double> rows,
                 std::size_t columns) {
  const std::size_t width = row_lead + columns;
  const std::size_t most = std::max<std::size_t>(values_in_frame / width, 1) * width;
  Mark end = extent.end;
  std::string frame;
  for (std::size_t first = 0; first < rows.size(); first += most) {
    const std::string_view payload = bytes_of(rows.subspan(first, std::min(most, rows.size() - first)));
    const std::uint64_t offset = end.offset;
    frame.assign(frame_header(end, chain, payload)).append(payload);
    log.write(offset, frame);
  }
  extent.end = end;
}

void read_rows(const File& log, const LogExtent& extent, std::size_t chains, std::size_t columns,
               std::optional<std::size_t> only_chain,
               const std::function<void(std::size_t, std::span<const double>)>& take) {
  if (const std::uint64_t size = log.size(); size < extent.end.offset) {
    throw Damage(fmt::format("{} was cut short, to {} of {} bytes", log.path().filename().string(), size,
                             extent.end.offset));
  }
  std::string payload;
  std::vector<double> rows;
  for (Mark mark = extent.begin; mark != extent.end;) {
    const std::optional<Frame> frame = find_frame(log, mark, extent.end.offset);
    const bool is_wanted = frame && only_chain.value_or(frame->tag) == frame->tag;
    if (!frame || frame->tag >= chains || frame->size == 0 ||
        frame->size % ((row_lead + columns) * sizeof(double)) != 0 ||
        (is_wanted && !read_payload(log, *frame, payload))) {
      throw Damage(fmt::format("{} is wrong from byte {} on", log.path().filename().string(), mark.offset));
    }
    mark = frame->end;
    if (!is_wanted) continue;
    rows.resize(payload.size() / sizeof(double));
    std::memcpy(rows.data(), payload.data(), payload.size());
    take(frame->tag, rows);
  }
}

void keep_row(std::span<const double> row, std::span<const std::size_t> held, KeptDraws& draws) {
  const std::span<const double> values = row.subspan(row_lead);
  if (held.empty()) draws.values.insert(draws.values.end(), values.begin(), values.end());
  for (const std::size_t column : held) draws.values.push_back(values[column]);
  const unsigned marks = row[2] >= 0 && row[2] < 512 ? static_cast<unsigned>(row[2]) : 0;
  draws.tree_depth.push_back(static_cast<std::uint8_t>(marks / 2));
  draws.divergent.push_back(static_cast<std::uint8_t>(marks % 2));
  draws.accept_stat.push_back(row[1]);
  draws.lp.push_back(row[0]);
}

}  // namespace dampc::record

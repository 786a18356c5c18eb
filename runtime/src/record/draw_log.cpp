#include "record/draw_log.hpp"

#include <fmt/core.h>
#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <cstring>

#include "record/hash.hpp"

namespace dampc::record {
namespace {

/// A frame that fits the cache is read back sooner.
constexpr std::size_t values_in_frame = 1 << 12;

}  // namespace

void append_rows(File& log, LogExtent& extent, std::size_t chain, std::span<const double> rows,
                 RowLayout layout) {
  const std::size_t width = layout.width();
  const std::size_t most = std::max<std::size_t>(values_in_frame / width, 1) * width;
  Mark end = extent.end;
  std::string frame;
  for (std::size_t first = 0; first < rows.size(); first += most) {
    const std::string_view payload = bytes_of(rows.subspan(first, std::min(most, rows.size() - first)));
    const std::uint64_t offset = end.offset;
    frame.assign(frame_header(end, chain | layout.statistics << 32, payload)).append(payload);
    log.write(offset, frame);
  }
  extent.end = end;
}

void read_rows(const File& log, const LogExtent& extent, std::size_t chains, RowLayout layout,
               std::optional<std::size_t> only_chain, const TakeRow& take) {
  if (const std::uint64_t size = log.size(); size < extent.end.offset) {
    throw Damage(fmt::format("{} was cut short, to {} of {} bytes", log.path().filename().string(), size,
                             extent.end.offset));
  }
  std::string payload;
  std::vector<double> row(layout.width());
  for (Mark mark = extent.begin; mark != extent.end;) {
    const std::optional<Frame> frame = find_frame(log, mark, extent.end.offset);
    const std::size_t chain = frame ? frame->tag & 0xFFFFFFFF : chains;
    const std::size_t row_bytes =
        RowLayout{layout.columns, frame ? frame->tag >> 32 : 0}.width() * sizeof(double);
    const bool is_wanted = only_chain.value_or(chain) == chain;
    if (chain >= chains || frame->size == 0 || frame->size % row_bytes != 0 ||
        (is_wanted && !read_payload(log, *frame, payload))) {
      throw Damage(fmt::format("{} is wrong from byte {} on", log.path().filename().string(), mark.offset));
    }
    mark = frame->end;
    std::ranges::fill(std::span(row).last(layout.statistics), std::nan(""));
    for (std::size_t first = 0; is_wanted && first < payload.size(); first += row_bytes) {
      std::memcpy(row.data(), &payload[first], std::min(row_bytes, row.size() * sizeof(double)));
      take(chain, row);
    }
  }
}

}  // namespace dampc::record

#include "support/report.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <bit>
#include <iterator>

namespace dampc {
namespace {

void append_element_name(const Provenance& provenance, std::int64_t offset, std::string& out) {
  const std::size_t rank = provenance.dims.size();
  out += " (from `" + provenance.name + "[";
  for (std::size_t axis = 0; axis < rank; ++axis) {
    std::int64_t stride = 1;
    for (std::size_t other = 0; other < rank; ++other) {
      if (provenance.column_major ? other < axis : other > axis) stride *= provenance.dims[other];
    }
    const std::int64_t index = offset / std::max<std::int64_t>(stride, 1);
    fmt::format_to(std::back_inserter(out), "{}{}", axis > 0 ? ", " : "",
                   index % std::max<std::int64_t>(provenance.dims[axis], 1) + 1);
  }
  out += "]`)";
}

}  // namespace

void format_report(const Report& report, const std::int64_t* numbers, std::string& out) {
  const std::size_t count = report.is_int.size();
  for (std::size_t k = 0; k < count; ++k) {
    out += report.texts[k];
    if (report.is_int[k]) {
      fmt::format_to(std::back_inserter(out), "{}", numbers[k]);
    } else if (const auto real = std::bit_cast<double>(numbers[k]); real != real) {
      out += "nan";  // whatever its sign bit
    } else {
      fmt::format_to(std::back_inserter(out), "{}", real);
    }
  }
  out += report.texts[count];
  if (!report.provenance.name.empty()) append_element_name(report.provenance, numbers[count], out);
}

}  // namespace dampc

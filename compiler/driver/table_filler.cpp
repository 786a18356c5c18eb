#include "driver/table_filler.hpp"

#include <bit>

#include "core/cpus.hpp"
#include "driver/run_once.hpp"

namespace dampc {

TableFiller::TableFiller(const passes::Packer& packer, const BindOptions& options, bool in_background)
    : options_(options), code_(std::async(std::launch::deferred, [this] { return jit_.compile(); })) {
  failures_.resize(static_cast<std::size_t>(packer.slices));
  jit_.add_step("pack", packer.code);
  if (!in_background || default_threads() == 1) return;
  const Unpinned unpinned;
  helper_ = std::async(std::launch::async, [this] { fill(); });
}

void TableFiller::finish() {
  fill();
  if (helper_.valid()) helper_.get();
  for (const std::exception_ptr& failure : failures_) {
    if (failure) std::rethrow_exception(failure);
  }
}

void TableFiller::fill() {
  const auto step = std::shared_future(code_).get()->find<codegen::StepFunction>("pack");
  for (std::size_t slice = next_slice_++; slice < failures_.size(); slice = next_slice_++) {
    auto exchange = std::bit_cast<double>(slice);
    try {
      run_once(step, options_, {.exchange = &exchange});
    } catch (...) {
      // Every earlier slice has been taken, so the first failure is found.
      failures_[slice] = std::current_exception();
      return;
    }
  }
}

}  // namespace dampc

#include "support/switched_callee.hpp"

namespace dampc {

std::vector<std::size_t> changed_switches(const Readings& before, const Readings& after) {
  std::vector<std::size_t> changed;
  for (std::size_t k = reading::first; k < std::min(before.size(), after.size()); k += reading::size) {
    if (before[k + reading::site] != after[k + reading::site] ||
        std::isnan(before[k + reading::level] - after[k + reading::level]))
      break;
    if (before[k + reading::value] != after[k + reading::value]) changed.push_back(k);
  }
  return changed;
}

SwitchedCallee::SwitchedCallee(const Invocation& call, std::initializer_list<std::size_t> supplied,
                               std::size_t modes, std::size_t sites, std::size_t first, std::size_t end,
                               std::size_t results)
    : Callee(call, supplied, first, end, results), modes_slot_(modes), sites_(sites) {
  if (has_switches()) make_room(reading::first + (sites + 1) * reading::size);
}

void SwitchedCallee::make_room(std::size_t size) {
  const auto zeros = [](std::vector<double>& numbers, std::size_t count) {
    numbers.assign(count, 0.0);
    return Slot{numbers.data(), std::ssize(numbers)};
  };
  slot(modes_slot_) = zeros(modes_, size + sites_);
  slot(modes_slot_ + 1) = zeros(readings_, size);
  if (adjoints_slot_ != 0) slot(adjoints_slot_) = zeros(reading_adjoints_, size);
}

std::optional<Readings> SwitchedCallee::read(std::initializer_list<const double*> supplied, double* result) {
  unlock();
  if (has_switches()) readings_[0] = reading::first;
  if (!run_quietly(supplied, result)) return {};
  if (!has_switches()) return Readings{};
  const auto end = static_cast<std::size_t>(readings_[0]);
  if (end + reading::size <= readings_.size()) return Readings(readings_.data(), readings_.data() + end);
  make_room(2 * end);
  return read(supplied, result);
}

void SwitchedCallee::lock(const Readings& modes, std::size_t end) {
  if (!has_switches()) return;
  std::copy_n(modes.begin(), end, modes_.begin());
  modes_[0] = static_cast<double>(end);
}

std::size_t SwitchedCallee::differentiate_in(Indices active, const std::vector<bool>& wanted) {
  if (!has_switches()) return Callee::differentiate_in(active, wanted);
  // With no length, the readings get none of the room that the other derivatives share.
  slot(modes_slot_ + 1).length = 0;
  adjoints_slot_ = first_adjoint_slot() + active.size();
  active.push_back(modes_slot_ + 1);
  const std::size_t count = Callee::differentiate_in(active, wanted);
  make_room(readings_.size());
  return count;
}

const double* SwitchedCallee::pull_back_level(std::size_t position) {
  reading_adjoints_[position + reading::level] = 1;
  clear_adjoints();
  const double* derivatives = sweep();
  std::ranges::fill(reading_adjoints_, 0.0);
  return derivatives;
}

}  // namespace dampc

#include "flow/station.hpp"

#include <utility>

#include "sampling/verdict.hpp"

namespace dampc::sampler {
namespace {

std::string_view bytes_of(std::span<const double> x) {
  return {reinterpret_cast<const char*>(x.data()), x.size_bytes()};
}

}  // namespace

void Station::take(const Agenda& agenda, Outcome outcome) {
  const std::size_t place = outcomes.size();
  const bool is_finite = classify(outcome) == Verdict::Open;
  point.terms[agenda.term(place)] = is_finite ? outcome.value : -infinity;
  is_dead_end = !is_finite && !agenda.is_surrogate(place);
  outcomes.push_back(std::move(outcome));
}

StationRef Stations::find(std::span<const double> x) const {
  const auto found = table_.find(bytes_of(x));
  return found == table_.end() ? nullptr : found->second;
}

void Stations::add(const StationRef& station) {
  table_.emplace(bytes_of(station->point.unconstrained), station);
}

void Stations::drop_before(std::int64_t step) {
  // It looks at them all, so it waits until there are enough new ones to pay for that.
  if (table_.size() < size_after_drop_ + size_after_drop_ / 4) return;
  std::erase_if(table_, [step](const auto& entry) { return entry.second->step < step; });
  size_after_drop_ = table_.size();
}

}  // namespace dampc::sampler

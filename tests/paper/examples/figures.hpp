// What is read off a run.
#pragma once

#include <array>
#include <cstddef>

#include "dampc/diagnostics.hpp"
#include "dampc/sample.hpp"

namespace dampc::paper {

inline constexpr std::array fixed_strategies = {Prefetch::Off,     Prefetch::Static, Prefetch::Rate,
                                                Prefetch::Uniform, Prefetch::Approx, Prefetch::Path};

double acceptance(const Result& result);
/// The share of proposals that pass the first stage.
double first_pass_rate(const Result& result);
/// After warm-up, over all the chains.
double steps_per_second(const Result& result);

Summary summary_of(const Result& result, std::size_t column);
/// The bulk ESS, averaged over the columns.
double mean_ess(const Result& result);

}  // namespace dampc::paper

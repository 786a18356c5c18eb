// How the contenders of `compare` did, as text, a page and JSON.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "agreement.hpp"
#include "dampc/sample.hpp"
#include "text_table.hpp"

namespace dampc::command {

struct Score {
  std::string name;
  Method method;
  PrefetchReport prefetch;
  double ess;
  double rhat;
  double seconds;
  double costly_per_ess;
  double acceptance;
  /// With the first contender.
  Agreement agreement;

  double ess_per_second() const { return ratio(ess, seconds); }
};

/// The clearest disagreement with the first; else one that cannot be judged; else the widest agreement.
const Score& least_agreeing(const std::vector<Score>& scores);
/// A clause on whether the posteriors agree, given that one.
std::string verdict(const Score& worst);

std::string scores_text(const std::vector<Score>& scores, std::uint64_t seed, const Palette& palette);
std::string scores_page(const std::string& model, const std::vector<Score>& scores, std::uint64_t seed);
std::string scores_json(const std::vector<Score>& scores, std::uint64_t seed);

}  // namespace dampc::command

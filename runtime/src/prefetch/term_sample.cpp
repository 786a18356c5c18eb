#include "prefetch/term_sample.hpp"

#include <algorithm>
#include <string>

namespace dampc::sampler {
namespace {

constexpr std::size_t max_rows_a_chain = 64;
constexpr std::size_t max_rows = 256;

double factor_value(const ModelInfo& info, const std::string& name, const std::vector<double>& terms) {
  double sum = 0;
  for (std::size_t index = 0; index < info.terms.size(); ++index) {
    const Term& term = info.terms[index];
    if (term.factor == name && term.kind != TermKind::Jacobian && term.kind != TermKind::Checks)
      sum += terms[index];
  }
  return sum;
}

}  // namespace

void TermSample::offer(std::span<const double> terms) {
  if (offered_++ % stride_ != 0) return;
  if (rows_.size() == max_rows_a_chain) {
    for (std::size_t row = 1; row < max_rows_a_chain / 2; ++row) rows_[row].swap(rows_[2 * row]);
    rows_.resize(max_rows_a_chain / 2);
    stride_ *= 2;
  }
  rows_.emplace_back(terms.begin(), terms.end());
}

void compare_surrogates(const ModelInfo& info, std::span<const TermSample* const> chains,
                        std::vector<SurrogateReport>& surrogates) {
  std::vector<const std::vector<double>*> rows;
  for (const TermSample* chain : chains) {
    for (const std::vector<double>& row : chain->rows()) rows.push_back(&row);
  }
  const std::size_t count = std::min(rows.size(), max_rows);
  for (SurrogateReport& surrogate : surrogates) {
    if (!surrogate.is_used) continue;
    SurrogateSample sample{.against = surrogate.stands_for};
    for (;;) {
      const auto above = std::ranges::find(surrogates, sample.against, &SurrogateReport::name);
      if (above == surrogates.end() || above->is_used) break;
      sample.against = above->stands_for;
    }
    for (std::size_t index = 0; index < count; ++index) {
      const std::vector<double>& terms = *rows[index * rows.size() / count];
      sample.rough.push_back(factor_value(info, surrogate.name, terms));
      sample.exact.push_back(factor_value(info, sample.against, terms));
    }
    surrogate.sample = std::move(sample);
  }
}

}  // namespace dampc::sampler

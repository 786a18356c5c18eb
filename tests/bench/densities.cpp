// Evaluations of the likelihood at four points, as four chains ask for them, on one thread.
#include <cmath>
#include <stdexcept>

#include "measure.hpp"
#include "peers.hpp"
#include "problems.hpp"

namespace bench {
namespace {

constexpr std::size_t chains = 4;
constexpr int rounds = 21;
constexpr int passes = 5;

/// Near the truth, and different for each chain.
dampc::ParameterValues parameters_for(const Problem& problem, std::size_t chain) {
  const double shift = 0.001 * static_cast<double>(chain);
  dampc::ParameterValues values = {
      {"beta", problem.true_beta}, {"nu", {4 + shift}}, {"weight", {0.7 + shift}}, {"sigma", {1 + shift}}};
  for (double& beta : values["beta"]) beta += shift;
  if (problem.family == Family::Mixture) values["sigma"].push_back(3);
  return values;
}

/// Nanoseconds for one row at one point. `pass` evaluates every chain's.
double time_passes(const std::function<void()>& pass) {
  const double seconds = seconds_of([&] {
    for (int k = 0; k < passes; ++k) pass();
  });
  return 1e9 * seconds / (passes * chains * rows);
}

class Ours {
 public:
  Ours(const Problem& problem, const std::string& source)
      : model_(compile(source, data_of(problem))), workspace_(model_->make_workspace()) {
    for (std::size_t chain = 0; chain < chains; ++chain) {
      model_->place(parameters_for(problem, chain), points_.emplace_back(dampc::make_point(*model_)));
    }
    for (const dampc::Point& point : points_) batch_.push_back(&point);
  }

  double time() {
    return time_passes([&] {
      const std::size_t term = model_->info().terms.size() - 1;
      for (std::size_t chain = 0; chain < chains; ++chain) {
        model_->reset(points_[chain]);
        model_->evaluate(term, points_[chain], outcomes_[chain], *workspace_);
        values[chain] = outcomes_[chain].value;
      }
      for (int chunk = 0; chunk < model_->info().terms[term].chunks; ++chunk) {
        model_->sum_rows(term, chunk, batch_, outcomes_, *workspace_);
        for (std::size_t chain = 0; chain < chains; ++chain) values[chain] += outcomes_[chain].value;
      }
    });
  }

  std::vector<double> values = std::vector<double>(chains);

 private:
  std::shared_ptr<const dampc::CompiledDensity> model_;
  std::unique_ptr<dampc::Workspace> workspace_;
  std::vector<dampc::Point> points_;
  std::vector<const dampc::Point*> batch_;
  std::vector<dampc::Outcome> outcomes_ = std::vector<dampc::Outcome>(chains);
};

class Peer {
 public:
  explicit Peer(const Problem& problem) : problem_(problem), eta_(problem.y.size()) {
    for (std::size_t chain = 0; chain < chains; ++chain)
      parameters_.push_back(parameters_for(problem, chain));
    if (problem.family != Family::Poisson) return;
    for (const double y : problem.y) log_factorials_ += std::lgamma(y + 1);
  }

  double time() {
    return time_passes([&] {
      for (std::size_t chain = 0; chain < chains; ++chain) values[chain] = evaluate(parameters_[chain]);
    });
  }

  std::vector<double> values = std::vector<double>(chains);

 private:
  double evaluate(dampc::ParameterValues& at) {
    const Regression data{problem_.n, columns, problem_.x.data(), problem_.y.data(), eta_.data()};
    const double* beta = at["beta"].data();
    switch (problem_.family) {
      case Family::Logistic:
        return logistic(data, beta);
      case Family::Poisson:
        return poisson(data, beta) - log_factorials_;
      case Family::StudentT:
        return student_t(data, beta, at["nu"][0], at["sigma"][0]);
      case Family::Mixture:
        return normal_mixture(data, beta, at["weight"][0], at["sigma"].data());
    }
    return 0;
  }

  const Problem& problem_;
  std::vector<double> eta_;
  std::vector<dampc::ParameterValues> parameters_;
  double log_factorials_ = 0;
};

template <class Other>
void race(const std::string& title, Ours& ours, Other& other) {
  compare(title, rounds, "ns a row and point", [&] { return ours.time(); }, [&] { return other.time(); });
  for (std::size_t chain = 0; chain < chains; ++chain) {
    if (!(std::abs(ours.values[chain] / other.values[chain] - 1) < 1e-10))
      throw std::runtime_error(title + ": the two sides disagree");
  }
}

void race_peer(const std::string& title, const Problem& problem) {
  Ours ours(problem, source_of(problem.family));
  Peer peer(problem);
  race(title, ours, peer);
}

}  // namespace

void bench_densities() {
  const Problem problem = generate(Family::Logistic);
  race_peer("Logistic likelihood, over an Eigen product with scalar libm", problem);
  Ours loop(problem, logistic_loop_source());
  Ours vectorised(problem, source_of(Family::Logistic));
  race("The same as `for` loops, over the vectorised form", loop, vectorised);
  race_peer("Poisson likelihood, over plain C++", generate(Family::Poisson));
  race_peer("Student-t likelihood, over plain C++", generate(Family::StudentT));
  race_peer("Normal-mixture likelihood, over plain C++", generate(Family::Mixture));
}

}  // namespace bench

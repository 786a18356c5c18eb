// What a gradient costs in values of the whole log density, on one thread.
#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <functional>
#include <random>
#include <stdexcept>

#include "dampc/gradient.hpp"
#include "measure.hpp"
#include "problems.hpp"

namespace bench {
namespace {

constexpr Table table{
    "gradients",
    "| Model | Microseconds a gradient | In values, one point | In values, four points a pass "
    "| Milliseconds to compile |"};
constexpr int rounds = 11;
constexpr double seconds_each_round = 0.01;

/// The same few points, evaluated either way as one batch.
class Batch {
 public:
  Batch(const dampc::Density& model, std::size_t size)
      : model_(model),
        gradient_(*model.gradient()),
        workspace_(model.make_workspace()),
        outcomes_(size),
        partials_(size * gradient_.info().partials),
        sums_(partials_.size()),
        slopes_(model.info().dimension) {
    std::mt19937_64 random(2);
    for (std::size_t k = 0; k < size; ++k) {
      dampc::Point& point = points_.emplace_back(dampc::make_point(model));
      for (double& coordinate : point.unconstrained) coordinate = std::normal_distribution(0.0, 0.1)(random);
      point.cache.resize(std::max(point.cache.size(), gradient_.info().cache_size));
    }
    for (const dampc::Point& point : points_) batch_.push_back(&point);
  }

  /// Both return the sum of the points' values.
  double values() {
    double total = 0;
    for (dampc::Point& point : points_) model_.reset(point);
    const std::vector<dampc::Term>& terms = model_.info().terms;
    for (std::size_t term = 0; term < terms.size(); ++term) {
      for (std::size_t k = 0; k < points_.size(); ++k)
        model_.evaluate(term, points_[k], outcomes_[k], *workspace_);
      total += sum_of_outcomes();
      for (int chunk = 0; chunk < terms[term].chunks; ++chunk) {
        model_.sum_rows(term, chunk, batch_, outcomes_, *workspace_);
        total += sum_of_outcomes();
      }
    }
    return total;
  }

  double gradients() {
    const dampc::GradientInfo& info = gradient_.info();
    for (std::size_t k = 0; k < points_.size(); ++k) gradient_.begin(points_[k], outcomes_[k], *workspace_);
    double total = sum_of_outcomes();
    for (int chunk = 0; chunk < info.chunks; ++chunk) {
      gradient_.sum_rows(chunk, batch_, outcomes_, chunk == 0 ? sums_ : partials_, *workspace_);
      total += sum_of_outcomes();
      if (chunk > 0) std::ranges::transform(sums_, partials_, sums_.begin(), std::plus{});
    }
    for (std::size_t k = 0; k < points_.size(); ++k)
      gradient_.finish(points_[k], std::span(sums_).subspan(k * info.partials, info.partials), slopes_,
                       *workspace_);
    return total;
  }

 private:
  double sum_of_outcomes() const {
    double sum = 0;
    for (const dampc::Outcome& outcome : outcomes_) {
      if (outcome.status != dampc::Status::Ok) throw std::runtime_error(outcome.message);
      sum += outcome.value;
    }
    return sum;
  }

  const dampc::Density& model_;
  const dampc::Gradient& gradient_;
  std::unique_ptr<dampc::Workspace> workspace_;
  std::vector<dampc::Point> points_;
  std::vector<const dampc::Point*> batch_;
  std::vector<dampc::Outcome> outcomes_;
  std::vector<double> partials_;
  std::vector<double> sums_;
  std::vector<double> slopes_;
};

void race(const std::string& name, const std::string& source, dampc::Data data) {
  const auto model = compile(source, std::move(data));
  const double compiling = seconds_of([&] { model->gradient(); });
  std::vector<std::string> row = {name};
  for (const std::size_t size : {1, 4}) {
    Batch batch(*model, size);
    if (!(std::abs(batch.values() / batch.gradients() - 1) < 1e-10))
      throw std::runtime_error(name + ": the two sides disagree");
    const int passes = 1 + static_cast<int>(seconds_each_round / seconds_of([&] { batch.gradients(); }));
    const auto microseconds = [&](double (Batch::*pass)()) {
      const double seconds = seconds_of([&] {
        for (int k = 0; k < passes; ++k) (batch.*pass)();
      });
      return 1e6 * seconds / passes / static_cast<double>(size);
    };
    const Comparison result = alternate(
        rounds, [&] { return microseconds(&Batch::values); },
        [&] { return microseconds(&Batch::gradients); });
    if (size == 1) row.push_back(figure(result.peer, 2));
    row.push_back(fmt::format("{:.2f}", result.ratio));
  }
  row.push_back(figure(1e3 * compiling, 2));
  print_row(table, row);
}

/// `x` and `w` are standard normal, `y` is 0 or 1, and each of `g1`, `g2`, ... has so many levels. `g1` is
/// sorted.
dampc::Data random_rows(std::int64_t n, std::int64_t d, const std::vector<std::int64_t>& levels = {}) {
  std::mt19937_64 random(1);
  dampc::Data data;
  const auto set = [&](const std::string& name, std::vector<std::int64_t> dims,
                       const std::function<double()>& draw) {
    std::vector<double> values(static_cast<std::size_t>(dims.size() == 1 ? n : n * d));
    std::ranges::generate(values, draw);
    if (name == "g1") std::ranges::sort(values);
    data.set(name, {.dims = std::move(dims), .column_major = true, .reals = std::move(values)});
  };
  std::normal_distribution<double> normal;
  set("x", {n, d}, [&] { return normal(random); });
  set("w", {n}, [&] { return normal(random); });
  set("y", {n}, [&] { return static_cast<double>(random() % 2); });
  for (std::size_t k = 0; k < levels.size(); ++k) {
    set(fmt::format("g{}", k + 1), {n}, [&] {
      return static_cast<double>(std::uniform_int_distribution<std::int64_t>(1, levels[k])(random));
    });
  }
  return data;
}

std::string model_with(const std::string& data, const std::string& blocks) {
  return "data { int n; int d; matrix[n, d] x; vector[n] w; array[n] int y; " + data + " }\n" + blocks;
}

std::string regression(const std::string& parameters, const std::string& likelihood) {
  return model_with("", "parameters { real a; vector[d] b; " + parameters +
                            " } prior { a ~ normal(0, 10); b ~ normal(0, 10); } likelihood { " + likelihood +
                            " }");
}

}  // namespace

void bench_gradients() {
  const std::string logistic = regression("", "y ~ bernoulli_logit(a + x * b);");
  race("Logistic, 250,000 by 30", logistic, random_rows(250'000, 30));
  race("Logistic, 1,000 by 5", logistic, random_rows(1000, 5));
  race("Logistic, 2,000 by 1,000", logistic, random_rows(2000, 1000));
  race("Poisson, 30,000 by 12", regression("", "y ~ poisson_log(a + x * b);"), random_rows(30'000, 12));
  race("Student-t, 30,000 by 12", regression("real<lower=0> nu, s;", "w ~ student_t(nu, a + x * b, s);"),
       random_rows(30'000, 12));
  race("Negative binomial, 30,000 by 12",
       regression("real<lower=0> phi;", "y ~ neg_binomial_2_log(a + x * b, phi);"), random_rows(30'000, 12));
  race("Mixture of three normals, 30,000 rows", model_with("", R"(
    parameters { simplex[3] share; ordered[3] mu; vector<lower=0>[3] s; }
    likelihood {
      for (i in 1:n) {
        vector[3] lp = log(share);
        for (k in 1:3) lp[k] += normal_lpdf(w[i] | mu[k], s[k]);
        target += log_sum_exp(lp);
      }
    })"),
       random_rows(30'000, 1));
  race("Logistic with three indexed effects, 327,346 rows", model_with("array[n] int g1, g2, g3;", R"(
    parameters { real a; vector[d] b; vector[12] u1; vector[3] u2; vector[16] u3; }
    prior { a ~ std_normal(); b ~ std_normal(); u1 ~ std_normal(); u2 ~ std_normal(); u3 ~ std_normal(); }
    likelihood { y ~ bernoulli_logit(a + x * b + u1[g1] + u2[g2] + u3[g3]); })"),
       random_rows(327'346, 2, {12, 3, 16}));
  race("500 intercepts and slopes, 20,000 rows", model_with("array[n] int g1;", R"(
    parameters { vector[2] mu; vector<lower=0>[2] tau; real<lower=0> s; vector[500] z1; vector[500] z2; }
    transformed parameters { vector[500] a = mu[1] + tau[1] * z1; vector[500] b = mu[2] + tau[2] * z2; }
    prior { mu ~ normal(0, 5); tau ~ normal(0, 5); s ~ normal(0, 5); z1 ~ std_normal(); z2 ~ std_normal(); }
    likelihood { w ~ normal(a[g1] + b[g1] .* x[:, 1], s); })"),
       random_rows(20'000, 1, {500}));
  race("1,000 intercepts, 10,000 by 5", model_with("array[n] int g1;", R"(
    parameters { real mu; real<lower=0> tau, s; vector[d] b; vector[1000] a; }
    prior { mu ~ normal(0, 5); tau ~ normal(0, 5); s ~ normal(0, 5); b ~ normal(0, 5); a ~ normal(mu, tau); }
    likelihood { w ~ normal(a[g1] + x * b, s); })"),
       random_rows(10'000, 5, {1000}));
  race("Eight schools", model_with("", R"(
    parameters { real mu; real<lower=0> tau; vector[n] z; }
    prior { mu ~ normal(0, 5); tau ~ cauchy(0, 5); z ~ std_normal(); }
    likelihood { w ~ normal(mu + tau * z, 10 + x[:, 1]); })"),
       random_rows(8, 1));
  race("GARCH, 2,000 steps", model_with("", R"(
    parameters { real mu; real<lower=0> base; real<lower=0, upper=1> p; real<lower=0, upper=1 - p> q; }
    likelihood {
      real v = 1;
      for (i in 1:n) { w[i] ~ normal(mu, sqrt(v)); v = base + p * square(w[i] - mu) + q * v; }
    })"),
       random_rows(2000, 1));
  race("Softmax of four classes, 10,000 by 12", model_with("array[n] int g1;", R"(
    parameters { matrix[d, 4] b; }
    likelihood { for (i in 1:n) g1[i] ~ categorical_logit((x[i] * b)'); })"),
       random_rows(10'000, 12, {4}));
  race("Hidden Markov model of three states, 1,000 steps", model_with("", R"(
    parameters { array[3] simplex[3] move; ordered[3] mu; }
    likelihood {
      vector[3] lp = rep_vector(0, 3);
      for (i in 1:n) {
        vector[3] next;
        for (k in 1:3) next[k] = log_sum_exp(lp + log(move[k])) + normal_lpdf(w[i] | mu[k], 1);
        lp = next;
      }
      target += log_sum_exp(lp);
    })"),
       random_rows(1000, 1));
  race("Gaussian process, 60 points", model_with("", R"(
    parameters { real<lower=0> reach, s; vector[n] z; }
    likelihood {
      matrix[n, n] k;
      for (j in 1:n) for (i in 1:n) k[i, j] = exp(-square((x[i, 1] - x[j, 1]) / reach));
      w ~ normal(cholesky_decompose(add_diag(k, 0.01)) * z, s);
    })"),
       random_rows(60, 1));
}

}  // namespace bench

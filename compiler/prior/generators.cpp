#include "prior/generators.hpp"

#include <algorithm>
#include <numbers>
#include <numeric>

namespace dampc::prior {
namespace {

using std::exp;
using std::log;
using std::numbers::pi;

double logistic_of(double x) { return 1 / (1 + exp(-x)); }

double standard_logistic(Variates& random) {
  const double u = random.uniform();
  return log(u / (1 - u));
}

/// Returns the factor that makes a normal draw a Student's t.
double student_factor(Variates& random, double nu) {
  return exp((log(nu / 2) - random.log_gamma(nu / 2)) / 2);
}

double draw_student_t(Variates& random, const double* a) {
  const double z = random.normal();
  return a[1] + a[2] * z * student_factor(random, a[0]);
}

double draw_double_exponential(Variates& random, double mu, double sigma, double tau) {
  if (!(tau < 1)) return std::nan("");
  const double side = random.uniform() < tau ? tau - 1 : tau;
  return mu + sigma * random.exponential() / (2 * side);
}

double draw_skew_normal(Variates& random, const double* a) {
  const double z = random.normal();
  return a[0] + a[1] * (random.normal() < a[2] * z ? z : -z);
}

double draw_exp_mod_normal(Variates& random, const double* a) {
  const double z = random.normal();
  return a[0] + a[1] * z + random.exponential() / a[2];
}

/// It rejects from a uniform, or if the concentration is high from a normal.
double draw_von_mises(Variates& random, const double* a) {
  const double kappa = a[1];
  if (kappa < 0) return std::nan("");
  while (true) {
    const double z = kappa < 1 ? 0 : random.normal();
    const double angle = pi * (kappa < 1 ? 2 * random.uniform() - 1 : z / (2 * std::sqrt(kappa)));
    const double sine = std::sin(angle / 2);
    if (std::abs(angle) <= pi && random.exponential() > 2 * (kappa * sine * sine) - z * z / 2)
      return a[0] + angle;
  }
}

void draw_dirichlet(Variates& random, ArgumentLists a, std::span<double> outcome) {
  // No element is 0, which has no coordinates.
  constexpr double min_log_share = -300;
  std::ranges::transform(a[0], outcome.begin(), [&](double shape) { return random.log_gamma(shape); });
  const double largest = std::ranges::max(outcome);
  for (double& x : outcome) x = exp(std::max(x - largest, min_log_share));
  const double total = std::accumulate(outcome.begin(), outcome.end(), 0.0);
  for (double& x : outcome) x /= total;
}

/// A lower triangular matrix. It is stored by row, so that products of rows read memory in order.
class Triangle {
 public:
  explicit Triangle(std::size_t size) : size_(size), elements_(size * size) {}

  /// Takes the lower triangle of a matrix, or with `is_factor` false its Cholesky factor.
  Triangle(std::span<const double> matrix, bool is_factor) : Triangle(order_of(matrix)) {
    Triangle& root = *this;
    for (std::size_t i = 0; i < size_; ++i) {
      for (std::size_t j = 0; j <= i; ++j) {
        const double given = matrix[i + size_ * j];
        const double rest = is_factor ? 0 : given - dot_rows(i, j, j);
        root(i, j) = is_factor ? given : i == j ? std::sqrt(rest) : rest / root(j, j);
      }
    }
  }

  static std::size_t order_of(std::span<const double> matrix) {
    return static_cast<std::size_t>(std::lround(std::sqrt(matrix.size())));
  }

  std::size_t size() const { return size_; }
  double& operator()(std::size_t i, std::size_t j) { return elements_[i * size_ + j]; }
  double operator()(std::size_t i, std::size_t j) const { return elements_[i * size_ + j]; }

  /// Writes the matrix itself, or with `as_factor` false its product with its transpose.
  void write(std::span<double> matrix, bool as_factor) const {
    for (std::size_t i = 0; i < size_; ++i) {
      for (std::size_t j = 0; j <= i; ++j) {
        const double element = as_factor ? (*this)(i, j) : dot_rows(i, j, j + 1);
        matrix[j + size_ * i] = as_factor ? 0 : element;
        matrix[i + size_ * j] = element;
      }
    }
  }

 private:
  double dot_rows(std::size_t i, std::size_t j, std::size_t length) const {
    const double* row = &elements_[i * size_];
    return std::inner_product(row, row + length, &elements_[j * size_], 0.0);
  }

  std::size_t size_;
  std::vector<double> elements_;
};

void draw_correlated(Variates& random, std::span<const double> mu, const Triangle& root, double factor,
                     std::span<double> outcome) {
  for (double& z : outcome) z = factor * random.normal();
  for (std::size_t i = outcome.size(); i-- > 0;) {
    double sum = mu[i];
    for (std::size_t j = 0; j <= i; ++j) sum += root(i, j) * outcome[j];
    outcome[i] = sum;
  }
}

template <bool IsFactor>
void draw_multi_normal(Variates& random, ArgumentLists a, std::span<double> outcome) {
  draw_correlated(random, a[0], Triangle(a[1], IsFactor), 1, outcome);
}

template <bool IsFactor>
void draw_multi_student_t(Variates& random, ArgumentLists a, std::span<double> outcome) {
  draw_correlated(random, a[1], Triangle(a[2], IsFactor), student_factor(random, a[0][0]), outcome);
}

/// If the precision is L L', the solution of L' x = z has its inverse for a covariance.
void draw_multi_normal_prec(Variates& random, ArgumentLists a, std::span<double> outcome) {
  const Triangle root(a[1], false);
  for (std::size_t i = outcome.size(); i-- > 0;) {
    double rest = random.normal();
    for (std::size_t j = i + 1; j < outcome.size(); ++j) rest -= root(j, i) * outcome[j];
    outcome[i] = rest / root(i, i);
  }
  for (std::size_t i = 0; i < outcome.size(); ++i) outcome[i] += a[0][i];
}

/// The partial correlations are independent, and those of column j have a beta distribution on (-1, 1) whose
/// shapes are both eta + (n - 2 - j) / 2.
template <bool IsFactor>
void draw_lkj(Variates& random, ArgumentLists a, std::span<double> outcome) {
  // Beyond this a correlation rounds to 1.
  constexpr double max_angle = 15;
  Triangle root(Triangle::order_of(outcome));
  for (std::size_t i = 0; i < root.size(); ++i) {
    double left = 1;
    for (std::size_t j = 0; j < i; ++j) {
      const double shape = a[0][0] + static_cast<double>(root.size() - 2 - j) / 2;
      const double angle = std::clamp(random.beta_logit(shape, shape) / 2, -max_angle, max_angle);
      root(i, j) = left * std::tanh(angle);
      left /= std::cosh(angle);
    }
    root(i, i) = left;
  }
  root.write(outcome, IsFactor);
}

/// With Bartlett's triangle A and the factor L of the scale, the draw's factor is L A. For the inverse
/// Wishart it is L / A, where A has its degrees of freedom in the reverse order.
template <bool IsFactor, bool IsInverse>
void draw_wishart(Variates& random, ArgumentLists a, std::span<double> outcome) {
  const Triangle scale(a[1], IsFactor);
  const std::size_t size = scale.size();
  Triangle bartlett(size);
  Triangle root(size);
  for (std::size_t i = 0; i < size; ++i) {
    for (std::size_t j = 0; j < i; ++j) bartlett(i, j) = random.normal();
    bartlett(i, i) =
        std::sqrt(random.chi_square(a[0][0] - static_cast<double>(IsInverse ? size - 1 - i : i)));
    for (std::size_t j = i + 1; j-- > 0;) {
      double sum = 0;
      for (std::size_t k = j + 1; k <= i; ++k) sum += (IsInverse ? root : scale)(i, k) * bartlett(k, j);
      root(i, j) = IsInverse ? (scale(i, j) - sum) / bartlett(j, j) : sum + scale(i, j) * bartlett(j, j);
    }
  }
  root.write(outcome, IsFactor);
}

using R = Variates&;
using A = const double*;
using ast::Constraint;

// clang-format off
constexpr Generator generators[] = {
    {"std_normal", "", [](R r, A) { return r.normal(); }},
    {"normal", "rp", [](R r, A a) { return a[0] + a[1] * r.normal(); }},
    {"student_t", "prp", draw_student_t},
    {"cauchy", "rp", [](R r, A a) { return a[0] + a[1] * std::tan(pi * (r.uniform() - 0.5)); }},
    {"double_exponential", "rp", [](R r, A a) { return draw_double_exponential(r, a[0], a[1], 0.5); }},
    {"skew_double_exponential", "rpp", [](R r, A a) { return draw_double_exponential(r, a[0], a[1], a[2]); }},
    {"logistic", "rp", [](R r, A a) { return a[0] + a[1] * standard_logistic(r); }},
    {"gumbel", "rp", [](R r, A a) { return a[0] - a[1] * log(r.exponential()); }},
    {"skew_normal", "rpr", draw_skew_normal},
    {"exp_mod_normal", "rpp", draw_exp_mod_normal},
    {"lognormal", "rp", [](R r, A a) { return exp(a[0] + a[1] * r.normal()); }},
    {"exponential", "p", [](R r, A a) { return r.exponential() / a[0]; }},
    {"gamma", "pp", [](R r, A a) { return exp(r.log_gamma(a[0]) - log(a[1])); }},
    {"inv_gamma", "pp", [](R r, A a) { return exp(log(a[1]) - r.log_gamma(a[0])); }},
    {"chi_square", "p", [](R r, A a) { return r.chi_square(a[0]); }},
    {"inv_chi_square", "p", [](R r, A a) { return 1 / r.chi_square(a[0]); }},
    {"scaled_inv_chi_square", "pp", [](R r, A a) { return a[0] * a[1] * a[1] / r.chi_square(a[0]); }},
    {"weibull", "pp", [](R r, A a) { return a[1] * std::pow(r.exponential(), 1 / a[0]); }},
    {"frechet", "pp", [](R r, A a) { return a[1] * std::pow(r.exponential(), -1 / a[0]); }},
    {"rayleigh", "p", [](R r, A a) { return a[0] * std::sqrt(2 * r.exponential()); }},
    {"loglogistic", "pp", [](R r, A a) { return a[0] * exp(standard_logistic(r) / a[1]); }},
    {"pareto", "pp", [](R r, A a) { return a[0] * exp(r.exponential() / a[1]); }},
    {"pareto_type_2", "rpp", [](R r, A a) { return a[0] + a[1] * std::expm1(r.exponential() / a[2]); }},
    {"beta", "pp", [](R r, A a) { return logistic_of(r.beta_logit(a[0], a[1])); }},
    {"beta_proportion", "pp", [](R r, A a) { return logistic_of(r.beta_logit(a[0] * a[1], (1 - a[0]) * a[1])); }},
    {"uniform", "rr", [](R r, A a) { return a[0] < a[1] ? std::lerp(a[0], a[1], r.uniform()) : std::nan(""); }},
    {.name = "von_mises", .arguments = "rr", .draw_number = draw_von_mises, .is_periodic = true},
    {"multi_normal", "vm", nullptr, draw_multi_normal<false>},
    {"multi_normal_cholesky", "vm", nullptr, draw_multi_normal<true>},
    {"multi_normal_prec", "vm", nullptr, draw_multi_normal_prec},
    {"multi_student_t", "pvm", nullptr, draw_multi_student_t<false>},
    {"multi_student_t_cholesky", "pvm", nullptr, draw_multi_student_t<true>},
    {"dirichlet", "v", nullptr, draw_dirichlet, Constraint::Simplex},
    {"lkj_corr", "p", nullptr, draw_lkj<false>, Constraint::Correlation},
    {"lkj_corr_cholesky", "p", nullptr, draw_lkj<true>, Constraint::CholeskyCorrelation},
    {"wishart", "pm", nullptr, draw_wishart<false, false>, Constraint::Covariance},
    {"inv_wishart", "pm", nullptr, draw_wishart<false, true>, Constraint::Covariance},
    {"wishart_cholesky", "pm", nullptr, draw_wishart<true, false>, Constraint::CholeskyCovariance},
    {"inv_wishart_cholesky", "pm", nullptr, draw_wishart<true, true>, Constraint::CholeskyCovariance},
};
// clang-format on

}  // namespace

const Generator* find_generator(std::string_view name) {
  const auto* found = std::ranges::find(generators, name, &Generator::name);
  return found != std::end(generators) ? found : nullptr;
}

}  // namespace dampc::prior

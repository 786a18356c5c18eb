data {
  int<lower=0> n;
  int<lower=1> groups;
  array[n] int<lower=1, upper=groups> group;
  vector[n] x;
  vector[n] y;
}
parameters {
  real alpha;
  real beta;
  real<lower=0> sigma;
  vector<lower=0>[2] tau;
  cholesky_factor_corr[2] L;
  matrix[2, groups] z;
}
model {
  matrix[groups, 2] effect = (diag_pre_multiply(tau, L) * z)';
  alpha ~ normal(0, 5);
  beta ~ normal(0, 5);
  sigma ~ student_t(3, 0, 2.5);
  tau ~ student_t(3, 0, 2.5);
  L ~ lkj_corr_cholesky(1);
  to_vector(z) ~ std_normal();
  y ~ normal(alpha + effect[group, 1] + (beta + effect[group, 2]) .* x, sigma);
}

data {
  int n;
  int d;
  int groups;
  matrix[n, d] x;
  array[n] int<lower=1, upper=groups> group;
  vector[n] y;
}
parameters {
  real mu;
  real<lower=0> tau;
  real<lower=0> sigma;
  vector[d] beta;
  vector[groups] alpha;
}
model {
  mu ~ normal(0, 5);
  tau ~ normal(0, 5);
  sigma ~ normal(0, 5);
  beta ~ normal(0, 5);
  alpha ~ normal(mu, tau);
  y ~ normal_id_glm(x, alpha[group], beta, sigma);
}

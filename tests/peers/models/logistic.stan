data {
  int n;
  int d;
  matrix[n, d] x;
  array[n] int<lower=0, upper=1> y;
}
parameters {
  real alpha;
  vector[d] beta;
}
model {
  alpha ~ normal(0, 10);
  beta ~ normal(0, 10);
  y ~ bernoulli_logit_glm(x, alpha, beta);
}

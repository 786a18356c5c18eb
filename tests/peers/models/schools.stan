data {
  int k;
  vector[k] y;
  vector[k] se;
}
parameters {
  real mu;
  real<lower=0> tau;
  vector[k] z;
}
model {
  mu ~ normal(0, 5);
  tau ~ cauchy(0, 5);
  z ~ std_normal();
  y ~ normal(mu + tau * z, se);
}

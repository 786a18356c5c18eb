// With flat priors on mu and log(sigma), mu has a Student's t about the mean of y.
functions {
  #include spread.stanfunctions
}
data {
  int<lower=2> n;
  vector[n] y;
}
parameters {
  real mu;
  real<lower=0> sigma;
}
transformed parameters {
  real variance_of_y = squared(sigma);
}
model {
  target += -log(sigma);
  y ~ normal(mu, sigma);
}
generated quantities {
  real next_y = normal_rng(mu, sigma);
  matrix[2, 3] places = [[11, 12, 13], [21, 22, 23]] + mu;
}

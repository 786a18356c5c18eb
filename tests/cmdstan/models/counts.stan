// A fitted density covers this posterior. `rate` has a gamma distribution with shape 50 and rate 10.
parameters {
  real<lower=0> rate;
}
model {
  rate ~ gamma(10, 2);
  {3, 7, 5, 5, 4, 6, 2, 8} ~ poisson(rate);
}

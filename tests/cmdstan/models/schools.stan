// A hierarchical model.
transformed data {
  vector[60] y = linspaced_vector(60, -3, 3);
}
parameters {
  real<lower=0> tau;
  vector[60] z;
}
model {
  tau ~ normal(0, 2);
  z ~ student_t(4, 0, 1);
  y ~ student_t(4, tau * z, 1);
}

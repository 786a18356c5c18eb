functions {
  vector change(real t, vector z, real birth, real predation, real death, real growth) {
    return [z[1] * (birth - predation * z[2]), z[2] * (growth * z[1] - death)]';
  }
}
data {
  int n;
  array[n] real year;
  vector[2] first;
  array[n] vector[2] pelts;
}
parameters {
  real<lower=0> birth, predation, death, growth;
  vector<lower=0>[2] start, noise;
}
model {
  array[n] vector[2] z
      = ode_rk45_tol(change, start, 0, year, 1e-5, 1e-3, 500, birth, predation, death, growth);
  [birth, death] ~ normal(1, 0.5);
  [predation, growth] ~ normal(0.05, 0.05);
  start ~ lognormal(log(10), 1);
  noise ~ lognormal(-1, 1);
  first ~ lognormal(log(start), noise);
  for (k in 1:2) pelts[:, k] ~ lognormal(log(z[:, k]), noise[k]);
}

data {
  int<lower=0> n;
  int<lower=1> people;
  int<lower=1> items;
  array[n] int<lower=1, upper=people> person;
  array[n] int<lower=1, upper=items> item;
  vector[n] x;
  array[n] int<lower=0, upper=1> y;
}
parameters {
  real alpha;
  real beta;
  real<lower=0> tau_person;
  real<lower=0> tau_item;
  vector[people] z_person;
  vector[items] z_item;
}
model {
  alpha ~ normal(0, 5);
  beta ~ normal(0, 5);
  tau_person ~ student_t(3, 0, 2.5);
  tau_item ~ student_t(3, 0, 2.5);
  z_person ~ std_normal();
  z_item ~ std_normal();
  y ~ bernoulli_logit(alpha + beta * x + tau_person * z_person[person] + tau_item * z_item[item]);
}

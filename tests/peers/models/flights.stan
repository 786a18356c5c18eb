data {
  int n;
  array[n] int<lower=0, upper=1> y;
  vector[n] sched_hour;
  vector[n] distance;
  array[n] int<lower=1, upper=12> month;
  array[n] int<lower=1, upper=3> origin;
  array[n] int<lower=1, upper=16> carrier;
}
transformed data {
  matrix[n, 3] x = append_col(rep_vector(1, n), append_col((sched_hour - 13) / 5, log(distance) - 7));
}
parameters {
  vector[3] b;
  vector[12] by_month;
  vector[3] by_origin;
  vector[16] by_carrier;
}
model {
  b ~ std_normal();
  by_month ~ std_normal();
  by_origin ~ std_normal();
  by_carrier ~ std_normal();
  y ~ bernoulli_logit_glm(x, by_month[month] + by_origin[origin] + by_carrier[carrier], b);
}

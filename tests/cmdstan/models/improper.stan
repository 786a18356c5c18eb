// The outcomes are separated, so the slope has no posterior.
parameters {
  real slope;
}
model {
  {0, 0, 1, 1} ~ bernoulli_logit(slope * [-2, -1, 1, 2]');
}

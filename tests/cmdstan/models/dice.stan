transformed data {
  real shared = normal_rng(0, 1);
}
generated quantities {
  int roll = categorical_rng(rep_vector(1.0 / 6, 6));
  real from_data = shared;
  real large = 8e9;
}

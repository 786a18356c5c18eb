data {
  array[2] tuple(int, complex) given;
}
parameters {
  tuple(real, vector<lower=0>[2]) pair;
}
model {
  pair.1 ~ normal(given[2].1, 1);
  pair.2 ~ gamma(20, 10);
}
generated quantities {
  complex_vector[2] turned = [given[1].2 * 1i, to_complex(pair.1, 0)]';
}

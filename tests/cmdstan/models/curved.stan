// Each parameter follows its neighbour along a curve, which no fitted density covers. They are too few to whiten.
parameters {
  vector[11] z;
}
model {
  z[1] ~ normal(0, 1);
  z[2:11] ~ normal(1.2 * sin(1.5 * z[1:10]), 0.8);
}

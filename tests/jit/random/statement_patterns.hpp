// The statements of random programs, as patterns for `ExpressionWriter::fill`.
#pragma once

#include <map>

#include "jit/random/random_expression.hpp"

namespace dampc::testing {

inline const Patterns row_sums = {"$Vs ~ normal($Vs, $P);",
                                  "$vs ~ normal($R + $msz * $Vz, $P);",
                                  "$Vs ~ student_t($P, $Vs, 1 + abs($Vs));",
                                  "$As ~ cauchy($R, $P);",
                                  "(0.1 + abs($Vs)) ~ gamma($P, $P);",
                                  "abs($Ks) ~ poisson_log(tanh($Vs));",
                                  "abs($Ks) ~ neg_binomial_2_log($Vs, $P);",
                                  "abs($Ks) ~ binomial_logit(1000, $Vs);",
                                  "$Js3 ~ categorical_logit($V3);",
                                  "target += $Vs;",
                                  "target += $L * log(1 + abs($Vs));",
                                  "target += normal_lpdf($Ws | $R, $P);"};

inline const Patterns increments = {
    "target += $R;",
    "target += $R - $L * log($P);",
    "target += $I;",
    "$R ~ normal($R, $P);",
    "$R ~ student_t(4, $R, $P);",
    "$C ~ bernoulli_logit($R);",
    "$C ~ bernoulli(inv_logit($L));",
    "abs($I) ~ poisson($P);",
    "$X3 ~ categorical(softmax(sin($V3)));",
    "target += log_mix(0.3, normal_lpdf($R | $L, $P), normal_lpdf($R | $L, 2));",
    "target += $Mz2;",
    "$Vz ~ std_normal();"};

/// How each kind of variable is declared and assigned. `@` is its name, and `%%` the weight of one
/// iteration. Where an assignment reads its own target, it contracts.
struct KindRules {
  std::string_view declaration;
  Patterns assignments;
};

inline const std::map<char, KindRules> kinds = {
    {'R',
     {"real @ = $R;", {"@ = $R;", "@ += %% * $R;", "@ = 0.5 * @ + $R;", "@ *= 0.9;", "@ = fmax(@, $R);"}}},
    {'I', {"int @ = $I % 9;", {"@ = $I % 9;", "@ = (@ + $I) % 9;"}}},
    {'V',
     {"vector[#s] @ = $Vs;",
      {"@ = $Vs;", "@[$Xs] = $R;", "@[$Xs] -= %% * $R;", "@[$Xs] = 0.5 * @[$Xs] + $R;", "@ += %% * $Vs;",
       "@ = 0.5 * reverse(@) + $Vs;", "@ = @[$Jss];", "@[$Jss] = @;", "@[2:] = @[:(#s - 1)];",
       "@[$J2s] = $V2;", "@ = sin($Mss) * @ / (#s + 1);", "@ = 0.5 * (@ - @[$Xs]);", "@ .*= cos($Vs);"}}},
    {'W', {"row_vector[#s] @ = $Ws;", {"@ = $Ws;", "@[$Xs] = $R;", "@[:(#s - 1)] = @[2:];", "@ /= 1 + $P;"}}},
    {'A', {"array[#s] real @ = $As;", {"@ = $Ks;", "@[$Xs] = $R;", "@ = reverse(@);"}}},
    {'K', {"array[#s] int @ = $Ks;", {"@ = $Ks;", "@[$Xs] = $I % 9;", "@ = @[$Jss];"}}},
    {'M',
     {"matrix[#s, #t] @ = $Mst;",
      {"@ = $Mst;", "@[$Xs, $Xt] = $R;", "@[$Xs] = $Wt;", "@[:, $Xt] = 0.5 * @[:, $Xt] + $Vs;",
       "@[$Xs][$Xt] += %% * $R;", "@ *= sin($Mtt) / (#t + 1);", "@[:, $Jtt] = @;"}}},
    {'B',
     {"array[#s] vector[#t] @ = $Bst;",
      {"@ = $Bst;", "@[$Xs] = $Vt;", "@[$Xs, $Xt] = $R;", "@[:, $Xt] = $As;", "@[$Xs] = reverse(@[$Xs]);"}}},
};

/// Ways that people write a sum over rows, which the passes look for and chance would rarely produce. Lines
/// that begin with a space are inside the loop over `i`.
// clang-format off
inline const std::vector<Patterns> idioms = {
    {"vector[n] mu;", "for (i in 1:n)", " mu[i] = $R;", "w ~ normal(mu, $P);"},
    {"vector[n] mu = $Vn;", "mu += $Vn;", "for (i in 1:n)", " if ($C) mu[i] = 0.5 * mu[i] + $R;",
     "y ~ poisson_log(tanh(mu[$Jnn]));"},
    {"real shift = $R;", "vector[n] mu = $Vn + shift;", "shift = $R;", "vector[n] eta = mu - shift;", "mu = $Vn;",
     "eta ~ cauchy(mu, $P);"},
    {"vector[n] mu = $Vn;", "for (i in 2:n)", " mu[i] = 0.5 * mu[i - 1] + $R;", "u ~ normal(mu, 2);"},
    {"vector[n] mu = $Vn;", "for (i in 2:n)", " u[i] ~ normal(mu[i - 1] + $R, $P);"},
    {"vector[n] mu = $Vn;", "for (i in 1:n) {", " mu[i] = $R;", " target += sin(mu[partner[i]]);", "}"},
    {"real lp = $R;", "for (i in 1:n) {", " if ($C) lp += $R;", " else lp -= log($P);", "}", "target += $R - 0.5 * lp;"},
    {"real lp = 0;", "real other = 0;", "for (i in 1:n) {", " lp += $R;", " other += log1p($P);", "}",
     "target += $L * lp + other / 4;"},
    {"real held = $R;", "for (i in 1:n) {", " held = $R;", " if ($C) held = $R;", " u[i] ~ normal(held, $P);", "}"},
    {"real held = $R;", "for (i in 1:n) {", " if ($C) held = $R;", " u[i] ~ normal(held, $P);", "}"},
    {"vector[g] lps;", "for (i in 1:n) {", " for (k in 1:g) lps[k] = normal_lpdf($R | effect[k], $P);",
     " target += log_sum_exp(lps);", "}"},
    {"vector[3] weights = softmax(sin($V3));", "for (i in 1:n)", " target += log_mix(weights, $V3);"},
    {"for (i in 1:n) {", " real eta = $R;", " for (j in 1:d) if ($C || x[i, j] > 0) eta += x[i, j] * b[j];",
     " y[i] % 2 ~ bernoulli_logit(eta);", "}"},
    {"for (i in 1:n) {", " vector[y[i] % 4] part = ($V3)[1:(y[i] % 4)];", " target += sin(cumulative_sum(part));", "}"},
    {"vector[3] three = $V3;", "for (i in 1:n) for (j in (1 + y[i] % 4):3)", " if ($C) target += three[j] * $R;"},
    {"vector[n] mu = $Vn;", "for (i in 1:min(n, 40))", " for (j in (i + 1):min(n, 40)) mu[j] += sin(mu[i] * w[j]) / 40;",
     "u ~ normal(mu, 2);"},
    {"int last = min(n, 1);", "for (i in 1:last) {", " u[i] ~ normal($R, $P);", " if (last < n && $C) last += 1;", "}"},
    {"vector[n] mu = $Vn;", "int i = 0;", "for (item in mu) {", " i += 1;", " target += sin(item);",
     " mu[1 + i % n] = 0.5 * item + $R;", "}"},
    {"for (i in 1:n)", " w[1:min(n, y[i] % 3)] ~ normal($R, $P);"},
    {"for (i in 3:n)", " u[i] ~ normal(sum(w[(i - 2):(i - 1)]) + $R, $P);"},
    {"real top = $P;", "for (i in 1:n) {", " real step = 1;", " while (step < 9 * tanh(top)) step *= 1.5;",
     " u[i] ~ normal($R, step);", "}"},
    {"for (i in 1:n) for (j in 1:y[i])", " target += $R / j;"},
    {"for (i in 1:n)", " (1 + y[i] % 3) ~ categorical_logit(append_row(0, (x[i] * h)') + $V3);"},
    {"vector[g] totals = $Vg;", "for (i in 1:n)", " totals[group[i]] += $R;", "totals ~ normal(0, n + 1);"},
    {"vector[d] totals = $Vd;", "for (i in 1:n)", " totals += $R * xs[i];", "totals ~ normal(0, n + 1);"},
    {"matrix[n, 2] scores = $Mn2;", "for (i in 1:n)", " scores[i] = scores[i] * $M22;", "w ~ normal(scores[:, $X2], $P);"},
};
// clang-format on

}  // namespace dampc::testing

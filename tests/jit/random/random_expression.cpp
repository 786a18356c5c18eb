#include "jit/random/random_expression.hpp"

#include <fmt/core.h>

#include <cctype>
#include <map>
#include <stdexcept>

namespace dampc::testing {
namespace {

struct Rules {
  Patterns leaves;
  Patterns branches;
};

// Reals are compared only with literals that they are unlikely to be near, and sums are scaled by their
// length, so that rounding neither flips a branch nor grows.
const std::map<char, Rules>& grammar() {
  // clang-format off
  static const std::map<char, Rules> rules = {
      {'R', {{"$r", "$r", "$r", "$N", "$vz[$Xz]", "$vn[$Xn]", "$vn[$Xn]", "$wz[$Xz]", "$az[$Xz]", "$mnz[$Xn, $Xz]",
              "$mzz[$Xz][$Xz]", "$mz2[$Xz, $X2]", "$bnz[$Xn, $Xz]", "$bz2[$Xz][$X2]", "($mnz[$Xn] * $vz)"},
             {"($R + $R)", "($R - $R)", "($L * $R)", "($R / $P)", "(-$R)", "($R + $I)", "($C ? $R : $R)",
              "($C ? $I : $R)", "log($P)", "sqrt($P)", "log1p($P)", "exp(-$P)", "abs($R)", "sin($R)", "tanh($R)",
              "lgamma($P)", "($P ^ $L)", "($L ^ 2)", "fmax($R, $R)", "inv_logit($R)", "log1p_exp($R)",
              "log_sum_exp($R, $R)", "log_mix(inv_logit($L), $R, $R)", "$Vz[$Xz]", "$Mz3[$Xz, $X3]",
              "(sum($Vz) / (#z + 1))", "(sum($Az) / (#z + 1))", "(sum($Mz2) / (#z + 1))",
              "($wz * $Vz / (#z + 1))", "(dot_product($Vz, $vz) / (#z + 1))", "max(append_row($Vz, $R))",
              "log_sum_exp(append_row($R, $Vz))", "sd($V3)", "(sum($Vz[$Xz:$Xz]) / #z)",
              "(sum(head($Az, $Xz)) / #z)", "(sum($Wz[$Xz:]) / #z)", "normal_lpdf($L | $L, $P)",
              "log_determinant(add_diag(crossprod(tanh($M23)), 1))"}}},
      {'L', {{"$N", "($R / $P)", "cos($R)"}, {}}},
      {'P', {{"(0.6 + abs($R))", "(1 + square(sin($R)))", "exp(0.5 * tanh($R))", "1.5"}, {}}},
      {'I', {{"$i", "$i", "$Xz", "0", "1", "3", "(-2)", "$kz[$Xz]", "$kn[$Xn]", "(#z % 7)"},
             {"($I + $I)", "($I - $I)", "($I * $I % 11)", "($I %/% 2)", "($I % (1 + abs($I)))", "$C",
              "($C ? $I : $I)", "min($I, $I)", "(sum($Kz) % 5)", "(size($Vz) % 4)", "to_int(0.41 + 2.3 * sin($R))"}}},
      {'C', {{"($R > $N)", "($R <= $N)", "($I < $I)", "($I % 2 == 0)"},
             {"($R > $N)", "($R < $N)", "($I != $I)", "($C && $C)", "($C || $C)", "(!$C)"}}},
      {'V', {{"$vs", "$vs", "$vs", "$vs", "rep_vector($R, #s)", "$ws'", "$msz[:, $Xz]", "$vz[$Jsz]", "($msz * $vz / (#z + 1))",
              "$bzs[$Xz]", "to_vector($as)", "to_vector($ks)"},
             {"($Vs + $Vs)", "($Vs - $R)", "($R + $Vs)", "($L * $Vs)", "($vs .* tanh($Vs))", "($Vs / $P)",
              "($Vs ./ (1 + abs($Vs)))", "(-$Vs)", "inv_logit($Vs)", "log1p(abs($Vs))", "fmin($Vs, $R)",
              "($C ? $Vs : $Vs)", "reverse($Vs)", "$Ws'", "$Vz[$Jsz]", "($Ms3 * sin($V3))",
              "($msz * sin($Vz) / (#z + 1))", "($mzs' * sin($Vz) / (#z + 1))", "$Ms2[:, $X2]",
              "(cumulative_sum($Vs) / (#s + 1))", "softmax($Vs)", "append_row($R, $Vs)[2:]",
              "segment(append_row($Vs, $V2), $X3, #s)", "($L .* $Vs)", "(tanh($Vs) ^ 2)", "log1m(inv_logit(sin($Vs)))"}}},
      {'W', {{"$ws", "$vs'", "rep_row_vector($R, #s)", "$mzs[$Xz]", "$mns[$Xn]", "$mns[$Xn, :]"},
             {"$Vs'", "($Ws - $Ws)", "($Ws * $L)", "(sin($W2) * $M2s)", "$M3s[$X3]", "to_row_vector($As)"}}},
      {'M', {{"$mst", "$mst", "$mts'", "rep_matrix($R, #s, #t)", "rep_matrix($vs, #t)", "$mzt[$Jsz]"},
             {"($Mst + $Mst)", "($L * $Mst)", "tanh($Mst)", "$Mts'", "($Vs * sin($Wt))", "($Ms2 * sin($M2t))",
              "diag_pre_multiply(cos($Vs), $Mst)", "$M3t[$Js3, :]", "$Ms3[:, $Jt3]"}}},
      {'A', {{"$as", "$as", "rep_array($N, #s)", "$bsz[:, $Xz]"},
             {"to_array_1d($Vs)", "sin($As)", "reverse($As)", "$Az[$Jsz]", "append_array($As, {$N, $R})[:#s]"}}},
      {'K', {{"$ks", "rep_array($I, #s)"}, {"reverse($Ks)", "abs($Ks)", "$Kz[$Jsz]", "($C ? $Ks : $Ks)"}}},
      {'B', {{"$bst", "rep_array($Vt, #s)"}, {"reverse($Bst)", "tanh($Bst)", "{$Vt, $Vt}[$Js2]"}}},
      {'J', {{"$jst", "$jst", "$jst", "rep_array($Xt, #s)"}, {"reverse($Jst)", "$Jzt[$Jsz]"}}},
  };
  // clang-format on
  return rules;
}

/// Reals that fail for some values and not for others.
const Patterns& faults() {
  static const Patterns patterns = {"normal_lpdf($L | 0, 0.83 + sin($R))",
                                    "(0.01 * normal_lpdf(sin($Vz) | 0, 0.93 + sin($Vz)) / (#z + 1))",
                                    "bernoulli_lpmf(abs($I) % 3 | 0.25)",
                                    "$V3[2 + $I]",
                                    "$Vz[$Xz + $C]",
                                    "(1.0 * (6 %/% $I))",
                                    "(1e-19 * (4000000000000000000 * $I))",
                                    "sum($V3 + rep_vector(1, 2 + $C))",
                                    "sum($V3[1:(2 + $I)])"};
  return patterns;
}

int size_count(char kind) {
  if (std::string_view("MBJ").find(kind) != std::string_view::npos) return 2;
  return std::string_view("VWAKX").find(kind) != std::string_view::npos ? 1 : 0;
}

}  // namespace

std::optional<std::string> ExpressionWriter::fill(std::string_view pattern, const Shape& shape, int depth) {
  const std::string drawn = dice_.pick(scope_.sizes);
  const auto size = [&](char letter) {
    return letter == 's'   ? shape.first
           : letter == 't' ? shape.second
           : letter == 'z' ? drawn
                           : std::string(1, letter);
  };

  std::string text;
  for (std::size_t at = 0; at < pattern.size(); ++at) {
    if (pattern[at] != '$') {
      text += pattern[at] == '#' ? size(pattern[++at]) : std::string(1, pattern[at]);
      continue;
    }
    const char letter = pattern[++at];
    Shape wanted{.kind = static_cast<char>(std::toupper(letter))};
    if (size_count(wanted.kind) > 0) wanted.first = size(pattern[++at]);
    if (size_count(wanted.kind) > 1) wanted.second = size(pattern[++at]);
    // Rows by rows would be too large.
    if (wanted.kind != 'J' && is_long(wanted.first) && is_long(wanted.second)) return std::nullopt;
    const auto part = letter == wanted.kind ? expression(wanted, depth) : variable(wanted);
    if (!part) return std::nullopt;
    text += *part;
  }
  return text;
}

std::string ExpressionWriter::fill_any(const Patterns& patterns, const Shape& shape, int depth) {
  for (int attempt = 0; attempt < 1000; ++attempt) {
    const bool wanted_fault = wants_fault_;
    if (const auto text = fill(dice_.pick(patterns), shape, depth)) return *text;
    wants_fault_ = wanted_fault;
  }
  throw std::logic_error("no pattern can be filled");
}

std::optional<std::string> ExpressionWriter::expression(const Shape& shape, int depth) {
  if (shape.kind == 'N') return fmt::format("({:.4f})", dice_.between(-1.5, 1.5));
  if (shape.kind == 'X') return index(shape, depth);
  // Leaves mention other kinds, so the depth goes on falling below 0 until these end it.
  if (depth < -2 && shape.kind == 'R') return variable(shape).value_or("0.75");
  if (depth < -2 && shape.kind == 'I') return variable(shape).value_or("2");

  if (shape.kind == 'R' && wants_fault_ && depth > 0 && dice_.one_in(3)) {
    wants_fault_ = false;
    return fill_any(faults(), shape, 0);
  }
  const Rules& rules = grammar().at(shape.kind);
  const bool is_leaf = depth <= 0 || rules.branches.empty() || dice_.one_in(4);
  Patterns patterns = is_leaf ? rules.leaves : rules.branches;
  for (const auto& [kind, call] : scope_.calls) {
    if (!is_leaf && kind == shape.kind) patterns.insert(patterns.end(), 2, call);
  }
  if (shape.kind == 'J') return fill(dice_.pick(patterns), shape, depth - 1);

  // A verdict is discrete, so it passes no rounding error on.
  const bool read_carried = scope_.reads_carried;
  scope_.reads_carried = read_carried || shape.kind == 'C';
  std::string text = fill_any(patterns, shape, depth - 1);
  scope_.reads_carried = read_carried;
  return text;
}

std::optional<std::string> ExpressionWriter::variable(const Shape& shape) {
  std::vector<std::string> names;
  for (const Local& local : scope_.locals) {
    const bool is_readable = !local.is_carried || scope_.reads_carried || shape.kind == 'I';
    // What the program itself computes is more interesting than its inputs.
    if (local.shape == shape && is_readable) names.insert(names.end(), local.is_writable ? 3 : 1, local.name);
  }
  if (names.empty()) return std::nullopt;
  return dice_.pick(names);
}

std::optional<std::string> ExpressionWriter::index(const Shape& shape, int depth) {
  if (auto name = variable(shape); name && !dice_.one_in(8)) return name;
  if (auto looked_up = fill("$jns[$xn]", shape, depth); looked_up && !dice_.one_in(4)) return looked_up;
  if (!scope_.positive_sizes.contains(shape.first)) return std::nullopt;
  return fill_any({"1", "#s", "(1 + abs($I) % #s)"}, shape, depth - 1);
}

}  // namespace dampc::testing

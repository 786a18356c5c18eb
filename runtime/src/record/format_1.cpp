// Every scalar was eight bytes, little-endian. A string or list followed its length, and an optional value
// followed a 0 or 1.
#include "record/format_1.hpp"

#include <algorithm>
#include <array>
#include <bit>

#include "record/hash.hpp"

namespace dampc::record {
namespace {

/// Copies fields into an archive, as a schema lists them. A field is `key:type`. The types are `n` for a
/// whole number, `b` a flag, `r` a real, `R` a list of reals, `s` a string, `m` a method and `{ fields }`.
/// Before a type, `?` makes it optional and `*` a list. A numeric key is a place in a pair.
class Reader {
 public:
  explicit Reader(std::string_view bytes) : rest_(bytes) {}

  std::uint64_t word() { return word_at(take(sizeof(std::uint64_t)), 0); }
  std::string_view text() { return take(word()); }
  /// Returns the next word, and leaves it to be read.
  std::uint64_t peek() const { return Reader(rest_).word(); }

  void copy(const Archive& to, std::string_view fields) {
    while (!(fields = fields.substr(std::min(fields.find_first_not_of(" }"), fields.size()))).empty()) {
      const std::string key(fields.substr(0, fields.find(':')));
      fields.remove_prefix(key.size() + 1);
      std::size_t end = 0;
      for (int depth = 0; end < fields.size() && (depth > 0 || fields[end] != ' '); ++end)
        depth += static_cast<int>(fields[end] == '{') - static_cast<int>(fields[end] == '}');
      if (key.size() == 1) to.length(2);
      copy_value(key.size() == 1 ? to.element(key[0] - '0') : to[key.c_str()], fields.substr(0, end));
      fields.remove_prefix(end);
    }
  }

  void finish() const {
    if (!rest_.empty()) throw Damage("it has bytes to spare");
  }

 private:
  std::string_view take(std::size_t count, std::size_t each = 1) {
    if (count > rest_.size() / each) throw Damage("it ends too soon");
    return std::exchange(rest_, rest_.substr(count * each)).substr(0, count * each);
  }

  void copy_value(const Archive& to, std::string_view type) {
    constexpr std::array methods = {"auto", "da", "mh", "nuts", "fit", "screen"};
    const auto put = [&](auto value) { to.transfer(value); };
    if (type[0] == 'n') put(word());
    if (type[0] == 'b') put(word() != 0);
    if (type[0] == 'r') put(std::bit_cast<double>(word()));
    if (type[0] == 's') put(std::string(text()));
    if (type[0] == 'm')
      put(std::string(peek() < methods.size() ? methods.at(word()) : throw Damage("a method is unknown")));
    if (type[0] == '{') copy(to, type.substr(1));
    if (type[0] == '?' && word() != 0) copy_value(to, type.substr(1));
    if (type[0] == 'R') {
      std::string bytes(take(word(), sizeof(double)));
      to.bytes(bytes);
    }
    if (type[0] == '*') {
      const std::uint64_t size = word();
      if (size > rest_.size() / sizeof size) throw Damage("it ends too soon");
      to.each(size, [&](const Archive& element, std::size_t) { copy_value(element, type.substr(1)); });
    }
  }

  std::string_view rest_;
};

// These are the numbers of the methods whose states differ from a walk's.
constexpr std::uint64_t automatic = 0;
constexpr std::uint64_t nuts = 3;
constexpr std::uint64_t fit = 4;

void copy_tuning(Reader& from, const Archive& to, std::uint64_t method, const std::string& factor) {
  const std::string mixture =
      "{components:*{weight:r mean:R basis:" + factor + " skew:R} tail_share:r wide_share:r}";
  if (method == nuts) return from.copy(to, "scales:R directions:R stretches:R dense:R");
  if (method == fit) return from.copy(to, "fit:" + mixture + " efficiency:r");
  from.copy(
      to, "terms:n learnt:*{fit:?" + mixture + " correction:?{centre:R basis:" + factor +
              " slopes:R bends:R reach:r residual:r}} draws_from_fit:b plan:*{name:s tier:n split:b "
              "summands:*{term:n added:b} cost:r} "
              "order:*n subchain:*n basis:" +
              factor +
              " scale:r multipliers:R multiplies_length:b bypass_share:r bypass_scale:r max_square_length:r");
}

void copy_kernel_state(Reader& from, const Archive& to, std::uint64_t method) {
  if (method == nuts) {
    return from.copy(to,
                     "position:R gradient:R log_density:r step_size:r max_depth:n max_halvings:n "
                     "adapted_steps:n steps:n moved:n "
                     "gradients:n divergences:n refined:n saturated:n window:{positions:R gradients:R "
                     "log_densities:R walls:n}");
  }
  if (method != fit) {
    const std::string moves = "{steps:n accepted:n distance:r cost:r}";
    return from.copy(to,
                     "moves:*" + moves + " bypass:" + moves + " rejected:*n substeps:*{tested:n passed:n}");
  }
  // The two densities at the chain's point and the count of rounds have no use now, and the first counts
  // included the bypass steps.
  from.copy(to["unused"], "log_density:r log_fit:r");
  std::array<std::uint64_t, 4> counts{};
  for (std::uint64_t& count : counts) count = from.word();
  to["bypass"]("steps", counts[2], "accepted", counts[3]);
  counts[0] -= counts[2];
  counts[1] -= counts[3];
  to["moves"].each(
      1, [&](const Archive& moves, std::size_t) { moves("steps", counts[0], "accepted", counts[1]); });
  from.copy(to, "square_stays:r stay:n unused_rounds:n");
}

void copy_state(Reader from, const Archive& to, std::size_t chains) {
  const std::string factor = "{dimension:n dense:b triangular:b log_volume:r values:R}";
  from.copy(to,
            "reason:s thin:n warmup_steps:n fit:?{components:n skewed:b efficiency:r pareto_k:r "
            "evaluations:n} warmup_seconds:r "
            "trial_seconds:r sampling_seconds:r next_audit:n falling_back:b decision:?{ending:n warning:s}");
  const Archive choice = to[from.word() == automatic ? "auto" : "unused"];
  from.copy(choice, "surrogates:s");
  from.copy(to, "modes:{count:n landmarks:*R may_have_more:b}");
  from.copy(choice, "fallback:?" + factor);
  const Archive set = to["chain_set"];
  const auto for_chains = [&](std::string_view fields) {
    set["chains"].each(chains, [&](const Archive& chain, std::size_t) { from.copy(chain, fields); });
  };
  for_chains("position:R terms:R");
  const std::uint64_t method = from.peek();
  from.copy(to, "method:m");
  copy_tuning(from, to["tuning"], method, factor);
  for_chains(
      "position:R terms:R step:n invalid:*{0:{0:n 1:s} 1:{count:n step:n message:s generated:b}} "
      "steps_since_kept:n "
      "acceptance:r tree_depth:n diverged:b log_density:r");
  set["kernel"].each(chains,
                     [&](const Archive& chain, std::size_t) { copy_kernel_state(from, chain, method); });
  from.copy(set,
            "phase_start:n rejections:*{0:{0:n 1:s} 1:{line:n count:n warmup_count:n message:s generated:b}} "
            "stages:*{evaluations:n seconds:r} prefetch:{width:n steps_per_tour:r strategy:n}");

  const Archive stopping = to["stopping"];
  from.copy(stopping, "ess:r draws:?n");
  Reader rule(from.text());
  from.finish();
  rule.copy(stopping, "next_check:n expected_draws:r drawn_before:n order:*n milestones:*{draws:n}");
  const Archive milestones = stopping["milestones"];
  if (rule.word() != milestones.length(0)) throw Damage("its milestones are ragged");
  milestones.each(milestones.length(0),
                  [&](const Archive& each, std::size_t) { rule.copy(each, "attainment:r"); });
}

}  // namespace

std::string migrate_format_1(std::string_view body) {
  return Archive::write([&](const Archive& to) {
    Reader from(body);
    from.copy(to,
              "id:n ingredients:*{name:s value:s path:s} command:*s directory:s relative_directory:s "
              "options:{seed:n}");
    const std::uint64_t chains = from.peek();
    from.copy(to,
              "options:{chains:n warmup:?n thin:?n subchain:*n scale:?r target_acceptance:?r reorder:b ess:r "
              "draws:?n method:m shape:n} "
              "shape:?{dimension:n variables:*{name:s dims:*n} starts:n} platform:n warnings:*s seconds:r");
    if (const std::string_view old = from.text(); !old.empty()) {
      if (chains > old.size()) throw Damage("its chains cannot be counted");
      std::string state =
          Archive::write([&](const Archive& inner) { copy_state(Reader(old), inner, chains); });
      to["state"].bytes(state);
    }
    from.copy(to,
              "log_begin:{offset:n checksum:n} log_end:{offset:n checksum:n} draws:n finished:b report:s "
              "unused:{key:n segment:s}");
    from.finish();
  });
}

}  // namespace dampc::record

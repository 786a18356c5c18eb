#include "record/checkpoint.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>

#include "record/archive.hpp"
#include "record/hash.hpp"
#include "verify_options.hpp"

namespace dampc::record {

void transfer(Archive& archive, Ingredient& ingredient) {
  archive(ingredient.name, ingredient.value, ingredient.path);
}

void transfer(Archive& archive, Variable& variable) { archive(variable.name, variable.dims); }

void transfer(Archive& archive, Shape& shape) {
  archive(shape.dimension, shape.variables, shape.starts);
  double columns = 0;
  for (const Variable& variable : shape.variables) {
    double count = 1;
    for (const std::int64_t size : variable.dims) count *= static_cast<double>(size);
    columns += count;
  }
  archive.require(columns < 0x1p40, "its draws are too large");
}

void transfer(Archive& archive, Mark& mark) { archive(mark.offset, mark.checksum); }

void transfer(Archive& archive, Options& options) {
  archive(options.seed, options.chains, options.warmup, options.thin, options.subchain, options.scale,
          options.target_acceptance, options.reorder, options.ess, options.draws);
  transfer_method(archive, options.method);
  archive.choice(options.shape, ProposalShape::Identity);
  archive.require(options.chains >= 1 && options.chains <= most_chains, "its chains cannot be counted");
}

namespace {

/// The magic, the format and the closing checksum keep their places in every format.
constexpr std::string_view magic = "dampc checkpoint";
constexpr std::size_t word = sizeof(std::uint64_t);

void transfer_body(Archive& archive, Checkpoint& checkpoint) {
  RunOrigin& origin = checkpoint.origin;
  archive(checkpoint.id, origin.ingredients, origin.command, origin.directory, origin.relative_directory,
          checkpoint.options, checkpoint.shape, checkpoint.platform, checkpoint.warnings, checkpoint.seconds,
          checkpoint.state, checkpoint.log.begin, checkpoint.log.end, checkpoint.draws,
          checkpoint.is_finished, checkpoint.report, checkpoint.stretch_key, checkpoint.stretch);
  const bool has_sampled = checkpoint.log.begin != checkpoint.log.end || checkpoint.is_finished;
  archive.require(
      (checkpoint.shape || checkpoint.state.empty()) && !(has_sampled && checkpoint.state.empty()),
      "its parts disagree");
}

std::uint64_t last_word(std::string_view bytes) {
  std::uint64_t value = 0;
  Archive(bytes.substr(bytes.size() - word))(value);
  return value;
}

template <class Number>
std::string text_of(const std::optional<Number>& number) {
  return number ? fmt::format("{}", *number) : "automatic";
}

}  // namespace

void transfer_method(Archive& archive, Method& method) { archive.choice(method, Method::Screen); }

std::string encode(Checkpoint& checkpoint) {
  Archive archive;
  std::uint64_t format = record_format;
  archive(format);
  transfer_body(archive, checkpoint);
  std::string bytes = archive.take_bytes().insert(0, magic);
  const std::array checksum{hash(bytes)};
  return bytes.append(bytes_of<std::uint64_t>(checksum));
}

Checkpoint decode(std::string_view bytes, const std::string& file_name) {
  if (!bytes.starts_with(magic) || bytes.size() < magic.size() + 2 * word)
    throw Damage("it is no checkpoint");
  const std::string_view body = bytes.substr(0, bytes.size() - word);
  if (hash(body) != last_word(bytes)) throw Damage("its checksum is wrong");
  Archive archive(body.substr(magic.size()));
  std::uint64_t format = 0;
  archive(format);
  if (format != record_format) {
    throw Error(fmt::format("{} has format {}, but this dampc reads no later one than {}", file_name, format,
                            record_format));
  }
  Checkpoint checkpoint;
  transfer_body(archive, checkpoint);
  archive.finish();
  return checkpoint;
}

std::string id_of(std::string_view bytes) { return fmt::format("{:016x}", last_word(bytes)); }

std::optional<std::string> difference(const std::vector<Ingredient>& before,
                                      const std::vector<Ingredient>& now) {
  const auto shown = [](const Ingredient& each) { return each.path.empty() ? each.value : each.path; };
  for (const Ingredient& old : before) {
    const auto match = std::ranges::find(now, old.name, &Ingredient::name);
    if (match == now.end()) return fmt::format("{} was {}, and is now left out", old.name, shown(old));
    if (match->value == old.value) continue;
    if (!old.path.empty() && match->path == old.path)
      return fmt::format("{}, {}, has changed", old.name, old.path);
    return fmt::format("{} was {}, and is now {}{}", old.name, shown(old), shown(*match),
                       old.path.empty() ? "" : ", which differs");
  }
  for (const Ingredient& added : now) {
    if (std::ranges::count(before, added.name, &Ingredient::name) == 0)
      return fmt::format("{} was left out, and is now {}", added.name, shown(added));
  }
  return std::nullopt;
}

bool have_same_goal(const Options& one, const Options& other) {
  return one.draws == other.draws && (one.draws || one.ess == other.ess);
}

std::vector<Ingredient> ingredients_of(const Options& options) {
  constexpr std::array shapes = {"adapted", "curvature", "identity"};
  return {{"the seed", std::to_string(options.seed)},
          {"the number of chains", std::to_string(options.chains)},
          {"the method", std::string(to_string(options.method))},
          {"the length of warm-up", text_of(options.warmup)},
          {"the thinning", text_of(options.thin)},
          {"the length of subchains",
           options.subchain.empty() ? "automatic" : fmt::format("{}", fmt::join(options.subchain, ","))},
          {"the proposal's shape", shapes.at(static_cast<std::size_t>(options.shape))},
          {"the proposal's scale", text_of(options.scale)},
          {"the target acceptance", text_of(options.target_acceptance)},
          {"the reordering of splits", options.reorder ? "on" : "off"}};
}

}  // namespace dampc::record

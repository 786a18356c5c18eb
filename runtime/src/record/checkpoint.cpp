#include "record/checkpoint.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "record/envelope.hpp"
#include "record/format_1.hpp"
#include "record/hash.hpp"

namespace dampc {

void serialize(const Archive& archive, Ingredient& ingredient) {
  archive("name", ingredient.name, "value", ingredient.value, "path", ingredient.path);
}

void serialize(const Archive& archive, Variable& variable) {
  archive("name", variable.name, "dims", variable.dims);
  if (archive.is_reading() || !variable.parts.empty()) archive("parts", variable.parts);
}

namespace record {
namespace {

constexpr Envelope checkpoint_envelope{"checkpoint", record_format};

double count_without_overflow(const Variable& variable) {
  double count = variable.parts.empty() ? 1 : 0;
  for (const Variable& part : variable.parts) count += count_without_overflow(part);
  for (const std::int64_t size : variable.dims) count *= static_cast<double>(size);
  return count;
}

}  // namespace

void Shape::serialize(const Archive& archive) {
  archive("dimension", dimension, "variables", variables, "starts", starts);
  double columns = 0;
  for (const Variable& variable : variables) columns += count_without_overflow(variable);
  archive.require(columns < 0x1p30, "its draws are too large");
}

void Checkpoint::serialize(const Archive& archive) {
  archive("id", id, "ingredients", origin.ingredients, "command", origin.command, "directory",
          origin.directory, "relative_directory", origin.relative_directory, "options", options, "shape",
          shape, "platform", platform, "warnings", warnings, "seconds", seconds, "log_begin", log.begin,
          "log_end", log.end, "statistics", statistics, "draws", draws, "finished", is_finished, "report",
          report, "segment_key", segment_key);
  archive["job"].bytes(origin.job);
  archive["state"].bytes(state);
  archive["segment"].bytes(segment);
  const bool has_sampled = log.begin != log.end || is_finished;
  archive.require((shape || state.empty()) && !(has_sampled && state.empty()), "its parts disagree");
}

std::string encode(Checkpoint& checkpoint) {
  return checkpoint_envelope.wrap(
      Archive::write([&](const Archive& archive) { checkpoint.serialize(archive); }));
}

Checkpoint decode(std::string_view bytes, const std::string& file_name) {
  const auto [format, body] = checkpoint_envelope.unwrap(bytes, file_name);
  Checkpoint checkpoint;
  Archive::read(format == 1 ? migrate_format_1(body) : body,
                [&](const Archive& archive) { checkpoint.serialize(archive); });
  return checkpoint;
}

std::string id_of(std::string_view bytes) {
  return fmt::format("{:016x}", word_at(bytes, bytes.size() - sizeof(std::uint64_t)));
}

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

}  // namespace record

}  // namespace dampc

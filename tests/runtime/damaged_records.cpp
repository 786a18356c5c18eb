// A record that is not as we wrote it, or that another build wrote, is got round or refused, and never
// misread.
#include <doctest/doctest.h>

#include <cmath>
#include <cstring>
#include <map>
#include <nlohmann/json.hpp>
#include <random>

#include "record/checkpoint.hpp"
#include "record/hash.hpp"
#include "recorded.hpp"

namespace dampc::test {
namespace {

using Json = nlohmann::json;
using Files = std::map<std::string, std::string>;

/// Those of a run that was stopped at this share of its work.
Files stopped_files(const Scenario& scenario, double share) {
  Tripwire wire;
  const Model model = wired(scenario.model, wire);
  sample(model, scenario.options);
  const double last = share * static_cast<double>(wire.calls.exchange(0));
  wire.trip = [&](std::int64_t call, Outcome&) {
    if (static_cast<double>(call) > last) throw Abandoned();
  };
  const TemporaryFolder folder;
  sample_in(folder, model, scenario.options);
  Files files;
  for (const auto& entry : std::filesystem::directory_iterator(folder.path() / "record")) {
    if (entry.file_size() > 0)
      files[entry.path().filename()] = folder.read("record" / entry.path().filename());
  }
  return files;
}

void lay_out(const TemporaryFolder& folder, const Files& files) {
  for (const auto& [name, bytes] : files) folder.save("record/" + name, bytes);
}

void damage(std::string& bytes, std::mt19937_64& random) {
  const std::size_t at = random() % bytes.size();
  const std::size_t length = std::min<std::size_t>(1 + random() % 600, bytes.size() - at);
  switch (random() % 5) {
    case 0:
      bytes.resize(at);
      break;
    case 1:
      bytes.erase(at, length);
      break;
    case 2:
      bytes.insert(at, bytes.substr(at, length));
      break;
    case 3:
      bytes.replace(at, length, length, '\xFF');
      break;
    default:
      bytes[at] = static_cast<char>(bytes[at] ^ (1 << random() % 8));
  }
}

/// As if another program had written the checkpoint, with a checksum that is right.
void rewrite(Files& files, const std::function<void(record::Checkpoint&)>& change) {
  record::Checkpoint checkpoint = record::decode(files.at("1.checkpoint"), "");
  change(checkpoint);
  files["1.checkpoint"] = record::encode(checkpoint);
}

/// Lists every value in the tree but the reals.
void collect(Json& value, std::vector<Json*>& places) {
  if (!value.is_number_float()) places.push_back(&value);
  if (!value.is_structured()) return;
  for (Json& inner : value) collect(inner, places);
}

TEST_CASE("a damaged record gives the run that was left alone, or an error") {
  std::mt19937_64 random(seeded().seed);
  const Scenario scenario = scenarios()[0];
  Tripwire wire;
  const Model model = wired(scenario.model, wire);
  const Result alone = sample(model, scenario.options);
  int refused = 0;
  int recovered = 0;
  for (const double share : {0.3, 0.95}) {
    const Files sound = stopped_files(scenario, share);
    for (int trial = 0; trial < 60; ++trial) {
      Files files = sound;
      for (auto& [name, bytes] : files) {
        if (random() % 2 == 0) damage(bytes, random);
      }
      if (trial % 10 == 0) files.erase(std::next(files.begin(), trial / 10 % std::ssize(files)));
      const TemporaryFolder folder;
      lay_out(folder, files);
      try {
        const KeptDraws seen = read_record(folder.path())->chains[1];
        CHECK(std::ranges::equal(seen.lp, std::span(alone.chains[1].lp).first(seen.lp.size())));
        RunRecord record(folder.path(), RunRecord::Mode::Resume);
        CHECK(fingerprint(sample(model, scenario.options, {.record = &record})) == fingerprint(alone));
        ++recovered;
      } catch (const Error& error) {
        CHECK(error.what() == doctest::Contains("cannot be used"));
        ++refused;
      }
    }
  }
  CHECK(refused > 10);
  CHECK(recovered > 10);
}

TEST_CASE("a state that passes its checksum but is nonsense does no harm") {
  std::mt19937_64 random(seeded().seed);
  for (const Scenario& scenario : scenarios()) {
    CAPTURE(scenario.name);
    Tripwire wire;
    const Model model = wired(scenario.model, wire);
    const Files sound = stopped_files(scenario, 0.99);
    Options options = scenario.options;
    options.max_time = 0.002;
    int refused = 0;
    for (int trial = 0; trial < 100; ++trial) {
      Files files = sound;
      rewrite(files, [&](record::Checkpoint& checkpoint) {
        Json state = Json::from_cbor(checkpoint.state);
        std::vector<Json*> places;
        collect(state, places);
        // Counts and lengths are where the harm would be.
        Json& place = *places[random() % places.size()];
        if (place.is_number_unsigned()) {
          place =
              trial % 4 == 0 ? random() >> random() % 64 : random() % (2 * place.get<std::uint64_t>() + 2);
        } else if (place.is_binary()) {
          place.get_binary().resize(8 * (random() % 4));
        } else if (place.is_array() && !place.empty() && trial % 2 == 0) {
          place.push_back(place.back());
        } else {
          place = trial % 3 == 0 ? Json::array() : Json();
        }
        checkpoint.state.clear();
        Json::to_cbor(state, checkpoint.state);
      });
      const TemporaryFolder folder;
      lay_out(folder, files);
      try {
        RunRecord record(folder.path(), RunRecord::Mode::Resume);
        sample(model, options, {.record = &record});
      } catch (const Error&) {
        ++refused;
      }
    }
    CHECK(refused > 10);
  }
}

TEST_CASE("a state may have keys that this release does not know, and lack those that have defaults") {
  const Scenario scenario = scenarios()[0];
  Files files = stopped_files(scenario, 0.95);
  rewrite(files, [](record::Checkpoint& checkpoint) {
    Json state = Json::from_cbor(checkpoint.state);
    state["chain_set"]["chains"][0]["from_a_later_release"] = {1, 2, 3};
    REQUIRE(state["chain_set"]["chains"][0].erase("statistics") == 1);
    checkpoint.state.clear();
    Json::to_cbor(state, checkpoint.state);
  });
  const TemporaryFolder folder;
  lay_out(folder, files);
  Tripwire wire;
  const Model model = wired(scenario.model, wire);
  CHECK(fingerprint(sample_in(folder, model, scenario.options)) ==
        fingerprint(sample(model, scenario.options)));
}

TEST_CASE("a later format is refused, and its backup is not used") {
  Files files = stopped_files(scenarios()[0], 0.95);
  std::string& bytes = files.at("1.checkpoint");
  bytes[16] = record_format + 1;
  const std::uint64_t checksum = record::hash(std::string_view(bytes).substr(0, bytes.size() - 8));
  std::memcpy(&bytes[bytes.size() - 8], &checksum, 8);
  const TemporaryFolder folder;
  lay_out(folder, files);
  CHECK_THROWS_WITH_AS(read_record(folder.path()), doctest::Contains("has format 3"), Error);
}

TEST_CASE("another build goes on with the saved kernel, trusts no saved value, and says so") {
  for (const Scenario& scenario : scenarios()) {
    CAPTURE(scenario.name);
    Files files = stopped_files(scenario, 0.95);
    rewrite(files, [](record::Checkpoint& checkpoint) { ++checkpoint.platform; });
    // This build keeps a constant that the other left out, so a saved value would hold its chain for ever.
    Tripwire wire{.trip = [](std::int64_t, Outcome& outcome) { outcome.value -= 1000; }};
    const Model model = wired(scenario.model, wire);
    const TemporaryFolder folder;
    lay_out(folder, files);
    const RecordedRun before = read_record(folder.path()).value();
    Options options = scenario.options;
    options.ess = 1000;
    const Result result = sample_in(folder, model, options);
    CHECK(result.method == scenario.method);
    CHECK(result.ending == Ending::Converged);
    CHECK(warns(result, "another build"));
    CHECK(result.chains[0].lp[0] == before.chains[0].lp.at(0));
    CHECK(result.chains[0].lp.back() < -1000);
  }
}

TEST_CASE("and if it has other terms, a walk goes on without its stages") {
  const Scenario scenario = scenarios()[6];
  REQUIRE(scenario.name == "ladder");
  Files files = stopped_files(scenario, 0.95);
  rewrite(files, [](record::Checkpoint& checkpoint) { ++checkpoint.platform; });
  const TemporaryFolder folder;
  lay_out(folder, files);
  Tripwire wire;
  const auto whole = [](Coordinates x) { return normal(x[0], 0, 1) + normal(x[1], x[0] * x[0] / 5, 1); };
  Options options = scenario.options;
  options.ess = 1000;
  const Result result = sample_in(folder, wired(mock_model(2, whole), wire), options);
  CHECK(result.method == Method::Mh);
  CHECK(result.warnings.at(0).find("plain random walk") != std::string::npos);
  check_moments(result, 1, 0.2, std::sqrt(1.08));
}

}  // namespace
}  // namespace dampc::test

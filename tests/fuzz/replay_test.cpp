// Runs the fuzz targets without libFuzzer, on their seeds and on seeded mutations of those.
#include <doctest/doctest.h>

#include <algorithm>
#include <filesystem>
#include <fstream>
#include <iterator>
#include <random>
#include <vector>

#include "targets/targets.hpp"

namespace dampc::testing {
namespace {

std::string read_seed(const std::filesystem::path& path) {
  std::ifstream file(path, std::ios::binary);
  REQUIRE(file.is_open());
  return {std::istreambuf_iterator<char>(file), {}};
}

std::vector<std::filesystem::path> seeds_of(const FuzzTarget& target) {
  const std::filesystem::directory_iterator folder(std::filesystem::path("seeds") / target.name);
  std::vector<std::filesystem::path> paths(begin(folder), end(folder));
  std::ranges::sort(paths);
  return paths;
}

std::string mangle(std::string bytes, std::mt19937_64& random) {
  const std::string_view punctuation = "\"\n\r,;\t []{}:\\u.-e0#\xFF\xC3";
  for (auto edits = 1 + random() % 4; edits > 0 && !bytes.empty(); --edits) {
    const std::size_t at = random() % bytes.size();
    switch (random() % 6) {
      case 0:
        bytes[at] = static_cast<char>(random());
        break;
      case 1:
        bytes.erase(at, 1 + random() % 8);
        break;
      case 2:
        bytes.insert(at, bytes.substr(random() % bytes.size(), 1 + random() % 8));
        break;
      case 3:
        bytes.resize(at);
        break;
      default:
        bytes.insert(at, 1, punctuation[random() % punctuation.size()]);
    }
  }
  return bytes;
}

TEST_CASE("each seed is accepted, unless its name begins with `refused`") {
  for (const FuzzTarget& target : fuzz_targets()) {
    for (const std::filesystem::path& path : seeds_of(target)) {
      CAPTURE(path);
      CHECK(accepts(target, read_seed(path)) != path.filename().string().starts_with("refused"));
    }
  }
}

TEST_CASE("mangled inputs are read consistently or refused in valid text") {
  constexpr int trials = 600;
  for (const FuzzTarget& target : fuzz_targets()) {
    CAPTURE(std::string(target.name));
    std::vector<std::string> seeds;
    for (const std::filesystem::path& path : seeds_of(target)) seeds.push_back(read_seed(path));
    std::mt19937_64 random(2);
    int refused = 0;
    for (int trial = 0; trial < trials; ++trial) {
      const std::string bytes = mangle(seeds[trial % seeds.size()], random);
      CAPTURE(bytes);
      refused += accepts(target, bytes) ? 0 : 1;
    }
    CHECK(refused > trials / 10);
  }
}

}  // namespace
}  // namespace dampc::testing

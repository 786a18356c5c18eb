#include <fmt/core.h>

#include "dampc/error.hpp"
#include "data/given.hpp"
#include "data/memory.hpp"
#include "harness.hpp"

namespace dampc::testing {
namespace {

TEST_CASE("dummies of a column of identifiers are refused early") {
  std::string table = "id\n";
  for (int row = 0; row < 20000; ++row) table += fmt::format("p{}\n", row);
  check_says(bind_csv("int n; int d; matrix[n, d] x;", table, {"x=dummies(id)"}).error,
             {"t.csv:16386", "2^28", "index by levels"});
}

TEST_CASE("a row of too many cells is refused") {
  check_says(bind_whole("real x;", std::string(1'000'000, ',') + "1\n").error,
             {"t.csv:1", "at most 1000000 cells"});
}

TEST_CASE("zero bytes are no table, even where they never end") {
  Data data;
  data.add_file("/dev/zero");
  check_says(bind_to("real x;", std::move(data)).error, {"/dev/zero", "zero bytes"});
  check_says(bind_whole("vector[2] x;", "1\n2" + std::string(512, '\0')).error, {"damaged"});
  CHECK(bind_whole("vector[1] x;", npy_file("<f8", "(1,)", std::string(8, '\0')), "x.npy")["x"] ==
        Numbers{0});
}

TEST_CASE("data that memory cannot hold is refused before it is read") {
  Array array;
  CHECK_THROWS_WITH_AS(reserve_elements(array, memory_limit() / 8 + 1, "x"), doctest::Contains("`x` needs"),
                       Error);
}

TEST_CASE("the memory of a job is the least that its control groups allow") {
  const TemporaryFolder folder;
  const std::filesystem::path root = std::filesystem::path(folder.save("empty", "")).parent_path();
  std::filesystem::create_directories(root / "job/step");
  std::filesystem::create_directories(root / "memory");
  folder.save("job/memory.max", "2000\n");
  folder.save("job/step/memory.max", "max\n");
  folder.save("memory/memory.limit_in_bytes", "3000\n");
  CHECK(control_group_limit(folder.save("list", "0::/job/step\n"), root) == 2000);
  CHECK(control_group_limit(folder.save("list", "5:cpu:/job\n4:memory:/unseen/here\n"), root) == 3000);
  CHECK(!control_group_limit(folder.save("list", "0::/\n"), root));
}

}  // namespace
}  // namespace dampc::testing

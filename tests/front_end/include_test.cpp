#include <doctest/doctest.h>

#include "check/front_end.hpp"
#include "temporary_folder.hpp"

namespace {

using dampc::TemporaryFolder;

/// Of a model beside the files that it includes.
dampc::CheckedProgram read_in(const TemporaryFolder& folder, const std::string& text) {
  return dampc::read_program(text, folder.save("m.stan", text));
}

}  // namespace

TEST_CASE("an included file stands in the place of its directive") {
  const TemporaryFolder folder;
  const std::vector<std::string> paths = {
      folder.save("parts/own data.stan", "\xEF\xBB\xBFint n;\r\n#include sizes.stan\r\n#include <top.stan>"),
      folder.save("parts/sizes.stan", "vector[n] y; // no line end"), folder.save("top.stan", "real s;"),
      folder.save("parts/term.stan", "a * s")};
  const auto checked = read_in(
      folder,
      "data {\n  #include \"parts/own data.stan\" // why\n} parameters { real a; }\n// #include absent.stan\n"
      "model { target +=\n#include parts/term.stan\n+\n#include /parts/term.stan\n; }");
  CHECK(checked.program->data.statements.size() == 3);
  CHECK(checked.program->included_files == paths);
}

TEST_CASE("a mistake is shown in the file that has it") {
  const TemporaryFolder folder;
  folder.save("parts/a.stan", "real a;\n  vector[m] b;");
  folder.save("parts/b.stan", "real a");
  CHECK_THROWS_WITH(read_in(folder, "data {\n#include parts/a.stan\n}"),
                    doctest::Contains("a.stan:2:10: unknown variable"));
  CHECK_THROWS_WITH(read_in(folder, "data {\n#include parts/b.stan\n}"),
                    doctest::Contains("b.stan:1:7: expected `;`"));
  CHECK_THROWS_WITH(read_in(folder, "data {\n#include parts/b.stan\n; int a; }"),
                    doctest::Contains("m.stan:3:7: `a` is already declared, on line 1 of "));
  CHECK_THROWS_WITH(read_in(folder, "#include parts"), doctest::Contains("there is no file"));
}

TEST_CASE("a file cannot include itself, nor others without end") {
  const TemporaryFolder folder;
  folder.save("parts/a.stan", "\n#include ../m.stan");
  CHECK_THROWS_WITH(read_in(folder, "#include parts/a.stan"),
                    doctest::Contains("m.stan` would include itself"));
  folder.save("0", "");
  for (int k = 1; k <= 30; ++k) {
    const std::string line = "#include " + std::to_string(k - 1) + "\n";
    folder.save(std::to_string(k), line + line);
  }
  CHECK_THROWS_WITH(read_in(folder, "#include 30"), doctest::Contains("at most 200 files"));
}

#include <doctest/doctest.h>
#include <unistd.h>

#include <filesystem>
#include <fstream>

#include "check/front_end.hpp"

namespace {

namespace fs = std::filesystem;

/// A model in a folder of its own, beside the files that it includes.
class Folder {
 public:
  Folder() { fs::create_directories(path_ / "parts"); }
  Folder(const Folder&) = delete;
  Folder& operator=(const Folder&) = delete;
  ~Folder() { fs::remove_all(path_); }

  std::string add(const std::string& name, const std::string& text) const {
    std::ofstream(path_ / name) << text;
    return (path_ / name).string();
  }
  dampc::CheckedProgram read(const std::string& text) const {
    return dampc::read_program(text, add("m.stan", text));
  }

 private:
  fs::path path_ = fs::temp_directory_path() / ("dampc-include-" + std::to_string(getpid()));
};

}  // namespace

TEST_CASE("an included file stands in the place of its directive") {
  const Folder folder;
  const std::vector<std::string> paths = {
      folder.add("parts/own data.stan", "\xEF\xBB\xBFint n;\r\n#include sizes.stan\r\n#include <top.stan>"),
      folder.add("parts/sizes.stan", "vector[n] y; // no line end"), folder.add("top.stan", "real s;"),
      folder.add("parts/term.stan", "a * s")};
  const auto checked = folder.read(
      "data {\n  #include \"parts/own data.stan\" // why\n} parameters { real a; }\n// #include absent.stan\n"
      "model { target +=\n#include parts/term.stan\n+\n#include /parts/term.stan\n; }");
  CHECK(checked.program->data.statements.size() == 3);
  CHECK(checked.program->included_files == paths);
}

TEST_CASE("a mistake is shown in the file that has it") {
  const Folder folder;
  folder.add("parts/a.stan", "real a;\n  vector[m] b;");
  folder.add("parts/b.stan", "real a");
  CHECK_THROWS_WITH(folder.read("data {\n#include parts/a.stan\n}"),
                    doctest::Contains("a.stan:2:10: unknown variable"));
  CHECK_THROWS_WITH(folder.read("data {\n#include parts/b.stan\n}"),
                    doctest::Contains("b.stan:1:7: expected `;`"));
  CHECK_THROWS_WITH(folder.read("data {\n#include parts/b.stan\n; int a; }"),
                    doctest::Contains("m.stan:3:7: `a` is already declared, on line 1 of "));
  CHECK_THROWS_WITH(folder.read("#include parts"), doctest::Contains("there is no file"));
}

TEST_CASE("a file cannot include itself, nor others without end") {
  const Folder folder;
  folder.add("parts/a.stan", "\n#include ../m.stan");
  CHECK_THROWS_WITH(folder.read("#include parts/a.stan"), doctest::Contains("m.stan` would include itself"));
  folder.add("0", "");
  for (int k = 1; k <= 30; ++k) {
    const std::string line = "#include " + std::to_string(k - 1) + "\n";
    folder.add(std::to_string(k), line + line);
  }
  CHECK_THROWS_WITH(folder.read("#include 30"), doctest::Contains("at most 200 files"));
}

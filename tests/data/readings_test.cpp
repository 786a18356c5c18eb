// Tables that can be read in two ways.
#include "harness.hpp"

namespace dampc::testing {
namespace {

const char* const any_matrix = "int n, d; matrix[n, d] x;";

Bound bind_beside(const std::string& declarations, const std::string& table, const std::string& json,
                  bool accepts_guesses = false) {
  const TemporaryFolder folder;
  Data data;
  data.add_file("x", folder.save("t.csv", table));
  data.add_json(json);
  if (accepts_guesses) data.accept_guesses();
  return bind_to(declarations, std::move(data));
}

TEST_CASE("the declared shape tells two columns of whole numbers from one with decimal commas") {
  const char* const table = "2,75\n-3,5\n10,25\n";
  const Numbers columns = {2, 75, -3, 5, 10, 25};
  const Numbers decimals = {2.75, -3.5, 10.25};
  CHECK(bind_whole("int n; matrix[n, 2] x;", table)["x"] == columns);
  CHECK(bind_whole("int n, d; array[n, d] int x;", table)["x"] == columns);
  CHECK(bind_whole("int n; matrix[n, 1] x;", table)["x"] == decimals);
  CHECK(bind_whole("int n; vector[n] x;", table)["x"] == decimals);
  CHECK(bind_beside(any_matrix, table, R"({"d": 2})")["x"] == columns);
  CHECK(bind_beside("int n, d; matrix[n, d] x; vector[d] w;", table, R"({"w": [1]})")["x"] == decimals);
  CHECK(bind_whole(any_matrix, std::string("sep=,\n") + table)["x"] == columns);
  CHECK(bind_whole(any_matrix, std::string("a,b\n") + table)["x"] == columns);
  CHECK(bind_whole(any_matrix, std::string("a\n") + table)["x"] == decimals);
  check_says(bind_whole(any_matrix, table).error,
             {"[3, 2] if commas separate", "d=2", "[3, 1] if commas mark decimals", "d=1"});
  check_says(bind_whole("matrix[3, 4] x;", table).error, {"[3, 2]", "[3, 1]", "none has its declared size"});

  for (const std::string top : {"# counts\n", "Exported: today\n", "Counts\n\n"})
    CHECK(bind_whole("int n; matrix[n, 2] x;", top + table)["x"] == columns);
  CHECK(bind_whole(any_matrix, "1,\n2,\n")["x"] == Numbers{1, 2});
  CHECK(bind_whole("vector[2] x;", "1,5\n")["x"] == Numbers{1, 5});
  CHECK(bind_whole("real x;", "1,5\n")["x"] == Numbers{1.5});
  check_says(bind_whole("int n; vector[n] x;", "1,5\n").error, {"n=2", "n=1"});
  CHECK(bind_whole("int n; matrix[n, 2] x;", "12 345\n7 100\n")["x"] == Numbers{12, 345, 7, 100});
  CHECK(bind_whole("int n; matrix[n, 3] x;", "1,200,300\n2,400,500\n")["x"] ==
        Numbers{1, 200, 300, 2, 400, 500});
  check_says(bind_whole(any_matrix, "1,2\n3,\n").error, {"t.csv:2", "missing"});
}

TEST_CASE("the declared shape tells pandas' header from a row") {
  const char* const table = "0,1,2\n0.5,1.5,2.5\n3.5,4.5,5.5\n";
  const Numbers values = {0.5, 1.5, 2.5, 3.5, 4.5, 5.5};
  CHECK(bind_whole("matrix[2, 3] x;", table)["x"] == values);
  CHECK(bind_whole("matrix[3, 3] x;", table)["x"] == Numbers{0, 1, 2, 0.5, 1.5, 2.5, 3.5, 4.5, 5.5});
  CHECK(bind_whole("int n; matrix[n, n] x;", table)["n"] == Numbers{3});
  CHECK(bind_beside("int n, d; matrix[n, d] x; vector[n] y;", table, R"({"y": [1, 2]})")["x"] == values);
  check_says(bind_whole(any_matrix, table).error, {"first row is values", "n=3", "pandas", "n=2"});
  CHECK(bind_whole(any_matrix, ",0,1,2\n0,0.5,1.5,2.5\n1,3.5,4.5,5.5\n")["x"] == values);
  CHECK(bind_whole("int n; vector[n] x;", ",0\n0,5\n1,7\n")["x"] == Numbers{5, 7});
  CHECK(bind_whole("int n; vector[n] x;", "0,1,2\n4,5,6\n")["x"] == Numbers{4, 5, 6});
  CHECK(bind_whole("matrix[2, 2] x;", "0,1\n4,5\n6,7\n")["x"] == Numbers{4, 5, 6, 7});
  CHECK(bind_whole("int n; array[n] int x;", "0\nb\na\n")["x"] == Numbers{2, 1});

  const Bound resumed = bind_beside(any_matrix, table, "{}", true);
  CHECK(resumed["n"] == Numbers{3});
  check_says(resumed.report.warnings.at(0), {"began with", "first row is values"});
}

TEST_CASE("a 0 above a single column is a value if it is like the others") {
  const char* const vector = "int n; vector[n] x;";
  CHECK(bind_whole(vector, "0\n1\n0\n")["x"] == Numbers{0, 1, 0});
  CHECK(bind_whole(vector, "0\n0.5\n1\n")["x"] == Numbers{0, 0.5, 1});
  CHECK(bind_whole("vector[2] x;", "0\n1\n0\n")["x"] == Numbers{1, 0});
  for (const char* const column : {"0\n3\n1\n2\n", "0\n2.5\n1.0\n"})
    check_says(bind_whole(vector, column).error, {"pandas"});
}

}  // namespace
}  // namespace dampc::testing

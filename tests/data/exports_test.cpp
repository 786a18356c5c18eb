// What spreadsheets and other programs put in a table besides its values.
#include "harness.hpp"

namespace dampc::testing {
namespace {

const char* const reals = "int n; vector[n] y;";
const char* const ints = "int n; array[n] int y;";

/// The only warning of a table that is accepted.
std::string warning_of(const Bound& bound) {
  CHECK(bound.error == "");
  CHECK(bound.report.warnings.size() == 1);
  return bound.report.warnings.empty() ? "" : bound.report.warnings[0];
}

TEST_CASE("amounts of money are numbers, and never levels") {
  CHECK(bind_csv(ints, "y,b\n$900,1\n\"$1,200.00\",1\n-$5,1\n($7),1\n")["y"] == Numbers{900, 1200, -5, -7});
  CHECK(bind_csv(reals, "y;b\n1.234,50 €;1\n-2,5\u00A0\x80;1\n")["y"] == Numbers{1234.5, -2.5});
  CHECK(bind_csv(reals, "y,b\n1,1\n(2.50),1\n")["y"] == Numbers{1, -2.5});
  check_says(bind_csv(reals, "y,b\n$1,1\n£2,1\n").error, {"t.csv:3", "rows above are in $"});
  check_says(bind_csv(reals, "y,b\n1$2,1\n").error, {"expected a number"});
  check_says(bind_csv(reals, "y,b\n(-2.5),1\n").error, {"expected a number"});
}

TEST_CASE("a cell that only stands for a number is named for what it is") {
  const auto error = [](const std::string& cell) {
    return bind_csv(reals, "y,b\n1,1\n" + cell + ",1\n").error;
  };
  check_says(error("5%"), {"t.csv:3", "5 or 0.05"});
  check_says(error("12.5-"), {"minus sign in front"});
  check_says(error("(5)"), {"minus sign in front"});
  check_says(error("12 kg"), {"without units"});
  check_says(error("<0.1"), {"other marks"});
  for (const char* const date : {"2024-01-31", "1/31/24", "31.01.2024", "31 Jan 2024", "3-Mar", "10:30"})
    check_says(error(date), {"date or time"});
  for (const char* const gap : {"NULL", ".", "#VALUE!"}) check_says(error(gap), {"a missing cell is empty"});
}

TEST_CASE("quantities do not become levels in silence") {
  const char* const percentages = "y,b\n9%,1\n10%,1\n";
  check_says(bind_csv(ints, percentages).error, {"`10%`", "5 or 0.05", "`levels(y)`"});
  CHECK(bind_csv(ints, percentages, {"y=levels(y)"})["y"] == Numbers{2, 1});
  check_says(warning_of(bind_csv(ints, "y,b\n9 kg,1\n10 kg,1\n")), {"`10 kg`", "levels 1, 2"});
  check_says(warning_of(bind_csv(ints, "y,b\n9/1/2024,1\n10/1/2024,1\n")), {"date or time"});
  CHECK(bind_csv(ints, "y,b\n1a,1\n2B,1\n").report.warnings.empty());
  CHECK(bind_csv(ints, "y,b\n5 mg,1\nplacebo,1\n").report.warnings.empty());
}

TEST_CASE("other programs' missing values are no labels in silence") {
  check_says(bind_csv(ints, "y,b\na,1\n<NA>,1\n").error, {"t.csv:3", "is missing"});
  check_says(warning_of(bind_csv(ints, "y,b\na,1\nNULL,1\n")), {"`NULL` is read as a label"});
  check_says(warning_of(bind_csv(ints, "g,b\na,1\nnan,1\n", {"y=g==a"})), {"`nan` is read as a label"});
}

TEST_CASE("a test warns of other spellings, and remembers outcomes rightly") {
  const Bound bound = bind_csv(ints, "g,b\nill,1\nIll,1\nwell,1\nill,1\nwell,1\n", {"y=g!=ill"});
  CHECK(bound["y"] == Numbers{0, 1, 1, 0, 1});
  check_says(warning_of(bound), {"`Ill` is spelt differently from `ill`"});
  CHECK(bind_csv(ints, "g;b\n2,5;1\n1.000;1\n2,50;1\n1,5;1\n", {"y=g>=2.5"})["y"] == Numbers{1, 1, 1, 0});
  CHECK(bind_csv(ints, "g,b\n9007199254740993,1\n9007199254740992,1\n", {"y=g==9007199254740993"})["y"] ==
        Numbers{1, 0});
}

TEST_CASE("a label is the same however its accents and padding are stored") {
  using namespace std::string_literals;
  const Bound bound = bind_csv("array[4] int y;", "y,b\nsüd,1\nsu\u0308d,1\nи\u0306,1\nsüd\0\0,1\n"s);
  CHECK(bound["y"] == Numbers{1, 1, 2, 1});
  CHECK(bind_csv(ints, "y,other\na\0,1\na,1\nb\0c\0d,1\n"s).report.levels.at("y") == Texts{"a", "b␀c␀d"});
  CHECK(bound.report.levels.at("y") == Texts{"süd", "й"});
  CHECK(bind_csv(ints, "Re\u0301gion,b\nsüd,1\nnord,1\n", {"y=région==su\u0308d"})["y"] == Numbers{1, 0});
  CHECK(bind_csv(ints, "y,b\na\"\"b,1\n\"a\"\"b\",1\n")["y"] == Numbers{1, 2});
}

TEST_CASE("an empty line in a column of one may be a missing cell") {
  check_says(warning_of(bind_csv(reals, "y\r\n1\r\n\r\n3\r\n")), {"t.csv:3", "may be a missing cell"});
  check_says(warning_of(bind_csv(reals, "y\n\n2\n3\n")), {"t.csv:2", "may be a missing cell"});
  check_says(warning_of(bind_whole("vector[3] x;", "1\n\n2\n\n3\n")), {"t.csv:2", "2 times"});
  for (const char* const table :
       {"y\n1\n2\n\n\n", "y\r\r\n1\r\r\n2\r\r\n3\r\r\n4\r\r\n", "y,b\n1,1\n\n2,2\n"})
    CHECK(bind_csv(reals, table).report.warnings.empty());
}

TEST_CASE("units and repeated headers are no observations") {
  CHECK(bind_csv(reals, "y,g\n(kg),\n1,a\n2,b\n")["y"] == Numbers{1, 2});
  CHECK(bind_csv(ints, "w,y\n[kg],[-]\n1,a\n2,b\n")["y"] == Numbers{1, 2});
  check_says(warning_of(bind_csv(ints, "w,y\nkg,name\n1,a\n2,b\n")), {"t.csv:2", "units"});
  const Bound units = bind_csv(reals, "y,g\nkg,name\n1,a\n");
  check_says(units.error, {"`kg`"});
  check_says(units.report.warnings.at(0), {"t.csv:2", "units"});

  const Bound joined = bind_csv(ints, "w,y\n1,b\n\uFEFFw,y\n2,a\n");
  CHECK(joined["y"] == Numbers{2, 1});
  check_says(warning_of(joined), {"t.csv:3", "repeats the header"});
  CHECK(bind_csv(ints, "y,n\nn,y\ny,n\n")["y"] == Numbers{1, 2});
  check_says(warning_of(bind_whole("int n; array[n] int x;", "a\nb\na\n")), {"`a` is also a value"});
}

TEST_CASE("spaces and commas inside labels do not pass for separators") {
  CHECK(bind_csv(reals, "g\ty\nWest\t1.5\nNorth East\t2\nWest\t3\n")["y"] == Numbers{1.5, 2, 3});
  CHECK(bind_csv(ints, "y\nWard 1\nClinic 1\nWard 7\n")["y"] == Numbers{2, 1, 3});
  CHECK(bind_csv(ints, "y\nWard 1\nClinic 1\n")["y"] == Numbers{2, 1});
  CHECK(bind_csv(ints, "y\nDoe, Jane\nAbel, Jane\n")["y"] == Numbers{2, 1});
  CHECK(bind_whole("array[2] int x;", "ward\nWard 7\nWard 1\n")["x"] == Numbers{2, 1});
  CHECK(bind_csv(reals, "y\n1 2.5\n2 3.5\n")["y"] == Numbers{2.5, 3.5});
}

TEST_CASE("a table may come with a fence and full-width digits") {
  CHECK(bind_csv(reals, "```csv\ny,b\n１２．５,1\n3,1\n```\n")["y"] == Numbers{12.5, 3});
  CHECK(bind_csv(reals, "```\ny\n1\n3\n```\n")["y"] == Numbers{1, 3});
}

TEST_CASE("the first value of a column is not lost as its header") {
  const char* const vector = "int n; vector[n] x;";
  CHECK(bind_whole(vector, "１２\n3\n")["x"] == Numbers{12, 3});
  CHECK(bind_whole(vector, "```csv\nx\n1\n3\n```\n")["x"] == Numbers{1, 3});
  CHECK(bind_whole(vector, "Report\n\"\"\nx\n1\n3\n")["x"] == Numbers{1, 3});
  for (const std::string first : {"#DIV/0!", "about 12.5", "<0.1"})
    check_says(warning_of(bind_whole(vector, first + "\n3\n")), {"t.csv:1", "looks like a value"});
  for (const char* const column : {"0\n1\n0\n", "0\n5\n10\n"})
    CHECK(bind_whole(vector, column).report.warnings.empty());
  CHECK(bind_whole(vector, "Plot 1\n3\n").report.warnings.empty());
  CHECK(bind_whole("array[2] int x;", "# Exported: today\n# By: me\nx\nb\na\n")["x"] == Numbers{2, 1});
  const char* const noted = "Exported: today\nBy: me\ny\nb\na\n";
  CHECK(bind_csv(ints, noted)["y"] == Numbers{2, 1});
  check_says(warning_of(bind_whole("int n; array[n] int x;", noted)), {"looks like a note"});
}

TEST_CASE("ditto marks do not swallow a row in silence") {
  check_says(warning_of(bind_csv(reals, "y,note,b\n1,dry,1\n2,\",1\n3,\",1\n")),
             {"t.csv:3", "look like rows"});
  CHECK(bind_csv(reals, "y,note,b\n1,\"dry,\nwarm\",1\n").report.warnings.empty());
}

TEST_CASE("other formats are named") {
  using namespace std::string_literals;
  const auto error = [](const std::string& file, const std::string& bytes) {
    return bind_whole("real x;", bytes, file).error;
  };
  check_says(error("m.data.R", "N <- 3\ny <- c(1, 2, 3)\n"), {"R's dump format", "write_stan_json"});
  check_says(error("data.txt", "# made in R\r\n\"y\" <-\r\nc(1, 2)\r\n"), {"R's dump format"});
  check_says(error("d.RDS", "\x1F\x8B\x08"), {"saved by R"});
  check_says(error("d.rds", "X\n\0\0\0\3"s), {"saved by R"});
  check_says(error("d.npz", "PK\x03\x04"), {"unzip", ".npy"});
  check_says(error("d.pkl", "\x80\x04\x95"), {"pickle"});
  check_says(error("d.xls", "<html><table>"), {"document"});
  CHECK(bind_csv(reals, "y,x<-1\n1,0\n")["y"] == Numbers{1});
  check_says(bind_json(reals, R"([{"y": 1}, {"y": 2}])").error, {"list of records"});
  check_says(bind_json(reals, R"({"y": {"0": 1, "1": 2}})").error, {"data frame"});
  check_says(bind_json(reals, "{\"y\": 1}\n{\"y\": 2}\n").error, {"d.json:2:1", "JSON Lines"});
}

}  // namespace
}  // namespace dampc::testing

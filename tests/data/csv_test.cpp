#include "harness.hpp"

namespace dampc::testing {
namespace {

const char* const one_column = "int n; vector[n] yield;";

TEST_CASE("a table gives the same values however it was saved") {
  const char* const tables[] = {
      "yield,site\n2.5,süd\n-1234.5,nord\n3,süd\n",
      "\xEF\xBB\xBFyield,site\r\n2.5,süd\r\n-1234.5,nord\r\n3,süd",
      "yield,site\r2.5,s\374d\r-1234.5,nord\r3,s\374d\r\x1A",
      "site\tYIELD \n süd \t2.5\nnord\t-1.2345E3\nsüd\t+3.0\n",
      "yield|site\n2.5|süd\n-1234.5|nord\n3|süd\n",
      "yield   site\n 2.5  süd\n-1234.5 nord \n3 süd\n",
      "Trial, 2025;;\n\nPlot; Yield ;Site\n1;2,5;süd\n;;\n2;-1.234,5;nord\n  \n3;3;süd\n;;\n",
      "sep=;\nyield;site\n2,5;süd\n\u22121\u00A0234,5;nord\n3;süd\n",
      "yield,site\n\"2,5\",süd\n\"-1234,5\",nord\n3,süd\n",
      "yield,site\n2.5,süd\n\"-1,234.5\",nord\n3,süd\n",
      "\"\",\"yield\",\"site\"\n\"1\",2.5,\"süd\"\n\"2\",-1234.5,\"nord\"\n\"3\",3,\"süd\"\n",
      "\"yield\" \"site\"\n\"1\" 2.5 \"süd\"\n\"2\" -1234.5 \"nord\"\n\"7\" 3 \"süd\"\n",
      "Yield,,\nn,3,\n,,\nyield,site,\n2.5,süd,\n-1234.5,nord\n3,süd,,\n",
      "# by me\nyield, note, site\n2.5, \"a,\n\"\"b\"\"\", süd\n# so\n-1234.5, 5\", nord\n3, , süd\n",
      "# yield,site\n2.5,süd\n-1234.5,nord\n3,süd\n",
      "yield,tags,site\n2.5,a;b;c,süd\n-1234.5,d;e;f,nord\n3,g;h;i,süd\n",
      "Crop,,Place\nyield,other,site\n2.5,1,süd\n-1234.5,1,nord\n3,1,süd\n",
  };
  for (const std::string table : tables) {
    CAPTURE(table);
    const Bound bound =
        bind_csv("int n; int k; vector[n] yield; array[n] int<lower=1, upper=k> site;", table);
    CHECK(bound.error == "");
    if (!bound.error.empty()) continue;
    CHECK(bound["yield"] == Numbers{2.5, -1234.5, 3});
    CHECK(bound["site"] == Numbers{2, 1, 2});
    CHECK(bound["k"] == Numbers{2});
    CHECK(bound.report.levels.at("site") == Texts{"nord", "süd"});
    CHECK(bound.report.warnings.empty());
  }
}

TEST_CASE("a table may have one column, one row or none") {
  CHECK(bind_csv(one_column, "yield\n2,5\n\n3,25\n")["yield"] == Numbers{2.5, 3.25});
  CHECK(bind_csv(one_column, "Field trial\nyield\n1\n2\n")["yield"] == Numbers{1, 2});
  CHECK(bind_csv("real a; int b;", "a,b\n0.5,TRUE\n")["b"] == Numbers{1});
  const Bound empty = bind_csv(one_column, "yield,site\n");
  CHECK(empty["n"] == Numbers{0});
  check_says(empty.report.warnings.at(0), {"no rows"});
}

TEST_CASE("values are not taken for the header, nor a column for the table's size") {
  const char* const model = "int n; array[n] int y;";
  CHECK(bind_csv(model, "y,a\nn,y\ny,n\n")["y"] == Numbers{1, 2});
  check_says(bind_csv(model, "smokes,age\ny,30\nn,40\n").error, {"does not give `y`", "`smokes`"});
  CHECK(bind_csv(model, "n,y\n10,3\n20,4\n")["n"] == Numbers{2});
}

TEST_CASE("a mark that could mean two things is decided by other cells, or refused") {
  CHECK(bind_csv(one_column, "yield;b\n1.234;1\n0,5;1\n")["yield"] == Numbers{1234, 0.5});
  CHECK(bind_csv(one_column, "yield;b\n1.234;0.5\n")["yield"] == Numbers{1.234});
  CHECK(bind_csv(one_column, "yield;b\n1,234;1\n")["yield"] == Numbers{1.234});
  CHECK(bind_csv(one_column, "yield,b\n\"1,234\",0.5\n")["yield"] == Numbers{1234});
  CHECK(bind_csv(one_column, "yield,b\n1.234,\"1,2\"\n")["yield"] == Numbers{1.234});
  check_says(bind_csv(one_column, "yield;b\n950;1\n1.234;1\n").error, {"t.csv:3", "could be 1.234 or 1234"});
  check_says(bind_csv(one_column, "yield\tb\n1,234\t1\n").error, {"could be 1234 or 1.234"});
}

TEST_CASE("a bad cell or row is named with its line") {
  const auto error = [](const std::string& rows) {
    return bind_csv("int n; vector<upper=9>[n] a; array[n] int b;", "a,b,note\n1,1,\"x\ny\"\n\n" + rows)
        .error;
  };
  check_says(error("#DIV/0!,1,x\n"), {"t.csv:5, column `a`", "`a[2]`", "`#DIV/0!`"});
  check_says(error("1,2.5,x\n"), {"t.csv:5, column `b`", "`b[2]` is `2.5`", "integer"});
  check_says(error("1,two,x\n"), {"t.csv:5", "`two`", "line 2", "mix"});
  check_says(error("1,NA,x\n"), {"t.csv:5, column `b`", "`b[2]` is missing", "--missing drop"});
  check_says(error("1,1,x\n10,1,x\n"), {"`a[3]` is 10", "t.csv:6, column `a`", "upper bound is 9"});
  check_says(error("1,1,x\n1,5,1,x\n"), {"t.csv:6", "4 cells", "the header has 3"});
  check_says(error("1,1,x\n1,1\n"), {"t.csv:6", "2 cells"});
  check_says(error("1,1,\"x\n"), {"t.csv:5", "never closed"});
  check_says(error("2,1,x\n3,2,Total\n"), {"t.csv:6", "totals"});
  CHECK(error("2,1,x\n7,5,Total\n") == "");
  check_says(bind_csv(one_column, "yield,b\n2,5,7\n3,5,8\n").error, {"3 cells"});
  check_says(bind_csv(one_column, "yield,yield\n1,2\n").error, {"two columns"});
  check_says(bind_csv(one_column, "yield\n1\n\"\"\n").error, {"t.csv:3", "missing"});
}

TEST_CASE("--missing drop leaves out rows that lack a used cell, before levels are numbered") {
  const Bound bound =
      bind_csv("int n; vector[n] y; array[n] int g;", "y,g,other\n1,b,\n,a,1\n3,NA,1\n4,c,NA\n", {}, true);
  CHECK(bound["y"] == Numbers{1, 4});
  CHECK(bound["g"] == Numbers{1, 2});
  CHECK(bound.report.dropped_rows.begin()->second == 2);
  check_says(bound.report.warnings.at(0), {"dropped 2 rows of 4", "line 3"});

  const TemporaryFolder folder;
  Data data;
  data.add_file(folder.save("a.csv", "a\nNA\n2\n3\n"));
  data.add_file(folder.save("b.csv", "b\n1\nNA\n3\n"));
  data.drop_missing_rows();
  check_says(bind_to("int n; vector[n] a, b;", std::move(data)).error, {"no longer line up"});
}

TEST_CASE("text becomes levels only where that is safe") {
  const char* const table = "g,h\nb,a\nB,a\na,b\n";
  CHECK(bind_csv("array[3] int g;", table)["g"] == Numbers{3, 1, 2});
  check_says(bind_csv("array[3] int<lower=0> g;", table).error, {"holds text", "g=g==VALUE"});
  check_says(bind_csv("array[3] int<upper=2> g;", table).error, {"the level `b` of 3", "t.csv:2"});
  check_says(bind_csv("vector[3] g;", table).error,
             {"`g[1]` is `b`", "expected a number", "dummies(COLUMN)"});
  check_says(bind_csv("int k; matrix[3, k] design;", table).error,
             {"it also has `g`", "--bind 'design=COLUMNS'"});
  check_says(bind_csv("int k; array[3] int<upper=k> g, h;", table).report.warnings.at(1),
             {"not their levels"});
}

TEST_CASE("cells that are probably slips are read as they stand, with a warning") {
  for (const std::string twin : {"Süd", "süd.", "sud", "sü d", "\uFF33ü\uFF44"}) {
    const Bound bound = bind_csv("array[2] int g;", "g,h\nsüd,1\n" + twin + ",1\n");
    CHECK(bound.report.levels.at("g").size() == 2);
    check_says(bound.report.warnings.at(0), {"column `g`", "`süd`", "different levels"});
  }
  CHECK(bind_csv("array[3] int g;", "g\nA+\nA\nA-\n").report.warnings.empty());
  check_says(bind_csv(one_column, "yield\n1\nnan\n").report.warnings.at(0), {"t.csv:3", "NaN"});
}

TEST_CASE("--bind builds a variable from columns") {
  const auto bind_x = [](const std::string& columns) {
    return bind_csv(
        "int n; int d; matrix[n, d] x;",
        "a,b..c,\"d, e\",plan,zip,x\n1,2,3,pro,90210,no\n4,5,6,free,02134,no\n7,8,9,max,02134,no\n",
        {"x=" + columns});
  };
  CHECK(bind_x("1, A")["x"] == Numbers{1, 1, 1, 4, 1, 7});
  CHECK(bind_x("a..\"d, e\"")["x"] == Numbers{1, 2, 3, 4, 5, 6, 7, 8, 9});
  CHECK(bind_x("a..b..c,b..c")["x"] == Numbers{1, 2, 2, 4, 5, 5, 7, 8, 8});
  CHECK(bind_x("plan==pro,plan != 'max',a>=4,a<4,a==7.0")["x"] ==
        Numbers{1, 1, 0, 1, 0, 0, 1, 1, 0, 0, 0, 0, 1, 0, 1});
  const Bound coded = bind_x("dummies(plan),levels(zip)");
  CHECK(coded["x"] == Numbers{0, 1, 2, 0, 0, 1, 1, 0, 1});
  CHECK(coded.report.levels.at("dummies(plan)") == Texts{"free", "max", "pro"});
  CHECK(coded.report.levels.at("levels(zip)") == Texts{"02134", "90210"});
  check_says(bind_x("plan==Pro").report.warnings.at(0), {"never `Pro`", "`free`, `max`, `pro`"});
  check_says(bind_x("plna").error, {"--bind x=plna", "did you mean `plan`"});
  check_says(bind_x("zip..a").error, {"backwards"});
  check_says(bind_x("a,,zip").error, {"left out"});
  check_says(bind_x("plan<pro").error, {"needs a number"});
  check_says(bind_x("plan=pro").error, {"`==`"});
  check_says(bind_x("a..plan").error, {"column `plan`", "`x[1, 4]` is `pro`"});
  CHECK(bind_csv("int k; array[3] int<upper=k> z;", "zip\n7\n3\n7\n", {"z=levels(zip)"})["k"] == Numbers{2});
}

TEST_CASE("a whole table is one variable, with or without a header") {
  for (const std::string table :
       {"1,2.5\n3,4\n5,6\n", "a,b\n1,2.5\n3,4\n5,6\n", ",0,1\n0,1,2.5\n1,3,4\n2,5,6\n",
        "\"\",\"V1\",\"V2\"\n\"r\",1,2.5\n\"s\",3,4\n\"t\",5,6\n", "1;2,5\n3;4\n5;6\n",
        "# a b\n1.0e+00 2.5e+00\n3 4\n5 6\n", "Title\n\na\tb\t\n1\t2.5\t\n3\t4\t\n5\t6\t\n",
        "[[1, 2.5], [3, 4], [5, 6]]"}) {
    CAPTURE(table);
    const Bound bound = bind_whole("int n; int d; matrix[n, d] x;", table, "t");
    CHECK(bound["x"] == Numbers{1, 2.5, 3, 4, 5, 6});
    CHECK(bound["d"] == Numbers{2});
  }
  for (const std::string table :
       {"1\n2\n3\n", "1,2,3\n", "value\n1\n2\n3\n", "group\na\nb\nc\n", "v\n1,0\n2,0\n3,0\n"}) {
    CAPTURE(table);
    CHECK(bind_whole("int n; array[n] int x;", table)["x"] == Numbers{1, 2, 3});
  }
  check_says(bind_whole("matrix[2, 2] x;", "oops,2\n3,4\n").error, {"t.csv:1, column 1", "`oops`"});
  check_says(bind_whole("int n; vector[n] x;", "NA\n1\n").error, {"t.csv:1", "missing"});
}

}  // namespace
}  // namespace dampc::testing

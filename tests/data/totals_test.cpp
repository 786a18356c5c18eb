// Rows of totals and means, and honest rows that resemble them.
#include <fmt/core.h>

#include <random>

#include "harness.hpp"

namespace dampc::testing {
namespace {

std::string error_of(const std::string& table) { return bind_csv("int n; vector[n] y;", table).error; }

TEST_CASE("closing rows of totals and means are refused") {
  const auto error = [](const std::string& rows) { return error_of("id,y\na,1\nb,2\nc,4\n" + rows); };
  check_says(error("Total (n = 3),7\n"), {"t.csv:5", "totals"});
  check_says(error("Average,2.3\nSD,1.5\n"), {"t.csv:5", "means"});
  check_says(error("Sum,7\nMax,4\n"), {"t.csv:5", "totals"});
  check_says(error(",7\n"), {"t.csv:5", "empty first cell"});
  check_says(bind_csv("int n; array[n] int y;", "id,w,y\na,1,p\nb,2,q\nTotal,3,\n").error,
             {"t.csv:4", "totals"});
  CHECK(error(",8\n") == "");
  CHECK(error("d,7\n") == "");
  CHECK(error("mean,9\n") == "");
}

TEST_CASE("a total is refused in any row of a table") {
  for (const std::string label : {"Total", "TOTAL:", "Grand Total", "All sites", "Gesamt", ""}) {
    for (const int place : {0, 1, 17, 39, 40}) {
      std::string table = "site,share,y\n";
      for (int row = 0; row <= 40; ++row) {
        if (row == place) table += fmt::format("{},0.77,820\n", label);
        if (row < 40) table += fmt::format("s{0},0.{0}1,{0}\n", row + 1);
      }
      CAPTURE(label);
      check_says(error_of(table), {fmt::format("t.csv:{}:", place + 2).c_str(), "totals", "column `y`"});
    }
  }
  check_says(error_of("g,w,y\nTotal,,6.7\na,1,1.1\nb,2,2.2\nc,3,3.3\n"), {"t.csv:2", "totals"});
  check_says(error_of("g;y\nSumme;1.003,5\na;1.001,5\nb;2\n"), {"t.csv:2", "totals"});
  check_says(error_of("g,y\nTotal,9\na,4\nb,5\nTotal,9\n"), {"t.csv:2", "totals"});
  check_says(error_of("g,y\nTotal Oil,3\na,4\nTotal,12\nb,5\n"), {"t.csv:4", "totals"});
  check_says(error_of("g,y\nMean,2.33\na,1\nb,2\nc,4\n"), {"t.csv:2", "means"});
  check_says(bind_csv("int n; array[n] int g;", "id,g,y\nTotal,,9\n1,a,4\n2,b,5\n", {}, true).error,
             {"totals"});
  check_says(bind_csv("int n; array[n] int g;", "id,g,y\nTotal,,9\n1,a,4\n2,b,5\n").error, {"totals"});
}

TEST_CASE("subtotals are refused wherever they stand") {
  for (const std::string table : {
           "g,y\na,1\na,3\nSubtotal,4\nb,5\nb,7\nSubtotal,12\n",
           "g,y\nSubtotal,4\na,1\na,3\nSubtotal,12\nb,5\nb,7\n",
           "g,y\na,1\na,3\nb,5\nb,7\nSub-total,12\nc,2\nc,9\n",
           "g,y\na,1\na,3\na Total,4\nb,5\nb Total,5\nGrand Total,9\n",
           "g,y\na,1\nb,5\na,3\nb,7\nTotal a,4\nTotal b,12\n",
           "g,h,y\na,p,1\na,Total,4\na,z,3\nb,p,5\nb,Total,12\nb,z,7\n",
           "year,sex,y\n2020,f,1\n2021,f,5\n2020,m,3\n2021,m,7\n2020,all,4\n2021,all,12\n",
           "g,h,y\na,p,1\na,q,3\na,,4\nb,p,5\nb,q,7\nb,,12\n",
           "g,y\na,1\na,3\n,4\nb,5\nb,7\n,12\n",
       }) {
    CAPTURE(table);
    check_says(error_of(table), {"totals"});
  }
}

TEST_CASE("labels that only sound like totals are levels") {
  for (const std::string table : {
           "brand,w,y\nShell,9,1\nBP,8,2\nTotal,4,3\nEsso,7,5\n",
           "id,surgery,y\n1,partial,4\n2,partial,6\n3,total,5\n4,partial,2\n5,partial,9\n",
           "surgery,y\npartial,1\npartial,2\ntotal,3\npartial,2\ntotal,7\ntotal,1\n",
           "rating,y\naverage,2\ngood,3\npoor,1\n",
           "rating,y\npoor,1\naverage,2\ngood,3\naverage,2\n",
           "school,y\nAll Saints,30\nHill,25\nDale,41\n",
           "g,y\na,1\n,1\n,2\nb,3\n,3\n,1\n",
           "g,y\na,0\nb,1\nall,1\nc,0\n",
       }) {
    CAPTURE(table);
    CHECK(error_of(table) == "");
  }
}

TEST_CASE("random counts are not taken for subtotals") {
  std::mt19937_64 random(1);
  const Texts kinds = {"total", "partial", "none", "", "All", "average"};
  for (int trial = 0; trial < 200; ++trial) {
    std::string table = "site,kind,age,y\n";
    for (int row = 0; row < 60; ++row) {
      const std::string& kind = kinds[random() % kinds.size()];
      const auto age = 20 + random() % 60;
      table += fmt::format("s{},{},{},{}\n", row / 6, kind, age, random() % 5);
    }
    CAPTURE(table);
    CHECK(error_of(table) == "");
  }
}

}  // namespace
}  // namespace dampc::testing

#include <unistd.h>

#include <cmath>
#include <csignal>
#include <limits>

#include "browser.hpp"
#include "dampc/output.hpp"

namespace dampc::test {
namespace {

constexpr const char* surrogate_model = R"(
parameters { real a; real<lower=0> b; simplex[1] one; }
prior @tier(cheap) { b ~ lognormal(0, one[1] / 2); }
likelihood fine @tier(expensive) { a ~ normal(0, 1); }
surrogate coarse for fine @tier(moderate) { a ~ normal(0.2, 1.2); }
generated quantities { int coin = bernoulli_rng(0.3); }
)";

/// The page of the run in `out`, which must open with nothing on the console.
Page open_report(const Sandbox& box) {
  box.succeed("report out");
  Page page = open_page(box, "out/report.html");
  CHECK(page.console == "");
  for (const char* sign : {">NaN<", "undefined", "Infinity"}) CHECK(page.count(sign) == 0);
  return page;
}

/// The verdict's tone and headline.
std::string verdict_of(const Sandbox& box) {
  const std::string printed = box.succeed("report out").out;
  const std::string html = box.read("out/report.html");
  const std::string opening = R"(<div id="verdict" class=")";
  const std::size_t start = html.find(opening) + opening.size();
  const std::string verdict =
      replace_all(html.substr(start, html.find("</h2>", start) - start), "\"><h2>", ": ");
  CHECK(printed == verdict.substr(verdict.find(' ') + 1) + ".\nWritten to out/report.html\n");
  return verdict;
}

/// What the page's script is given.
Json plots_of(const Sandbox& box) {
  box.succeed("report out");
  const std::string html = box.read("out/report.html");
  const std::string opening = R"(id="plots">)";
  const std::size_t start = html.find(opening) + opening.size();
  return Json(html.substr(start, html.find("</script>", start) - start));
}

std::vector<int> levels_of(const std::string& hex) {
  std::vector<int> levels;
  for (std::size_t at = 0; at < hex.size(); at += 2)
    levels.push_back(std::stoi(hex.substr(at, 2), nullptr, 16));
  return levels;
}

/// Two chains of a vector `v`.
void write_run(const Sandbox& box, int draws, int size, double (*value)(int chain, int draw, int entry),
               const RunNotes& notes = {}) {
  Result result{.chains = std::vector<KeptDraws>(2)};
  for (int chain = 0; chain < 2; ++chain) {
    KeptDraws& kept = result.chains[chain];
    kept.lp.assign(draws, -1);
    kept.accept_stat.assign(draws, 1);
    for (int cell = 0; cell < draws * size; ++cell)
      kept.values.push_back(value(chain, cell / size, cell % size));
  }
  result.columns = size;
  RunFolder::at(box.path("out"), true).write({.variables = {{"v", {size}}}}, result, notes);
}

TEST_CASE("the report of a good run has all its plots in a browser, and no console error") {
  const Sandbox box;
  box.write("m.dam", surrogate_model);
  box.succeed("run m.dam --method da --output out");
  CHECK(verdict_of(box) == "good: The chains have mixed, and the draws are ready to use");
  const Page page = open_report(box);
  // Of a, b, coin and lp__.
  for (const std::string kind : {"density", "trace", "ranks"}) CHECK(page.count("class=\"plot " + kind) == 4);
  CHECK(page.count("class=\"plot pair") == 1);
  CHECK(page.count("class=\"plot surrogate") == 2);
  CHECK(page.count("class=\"line c3\"") == 3);
  CHECK(page.count("class=\"bars\"") == 3);
  for (const char* part :
       {"<td>b</td>", "Every draw is 1.", "log density of coarse", "a ~ normal(0.2, 1.2);"})
    check_contains(page.body, part);
  const std::string html = box.read("out/report.html");
  for (const char* reference : {"src=", "url(", "@import", "href=\"http"}) CHECK(!contains(html, reference));

  // The test would have seen an error.
  box.write("broken.html", replace_all(html, "\"subjects\":", "\"other\":"));
  check_contains(open_page(box, "broken.html").console, "TypeError");
}

TEST_CASE("the report of a run that diverged says so, and marks where") {
  const Sandbox box;
  box.write("m.dam", R"(
    parameters { real a; real b; }
    prior { b ~ normal(0, 1); target += -square(a) / 2 - (a > 1 ? 1e4 : 0); })");
  REQUIRE(box.run("run m.dam --method nuts --output out").status == 3);
  CHECK(verdict_of(box) == "bad: Do not trust these draws");
  const Page page = open_report(box);
  CHECK(page.count("of the steps diverged") == 1);
  CHECK(page.count("class=\"divergent\"") == 1);
}

TEST_CASE("users' text stays text in the report") {
  const Sandbox box;
  const std::string hostile = "</script><img src=x onerror=alert(1)><!--<script>&amp;";
  const std::string shown = "&lt;/script&gt;&lt;img src=x onerror=alert(1)&gt;&lt;!--&lt;script&gt;&amp;amp;";
  box.write("<b>.dam", "// " + hostile + R"(
    data { int n; array[n] int<lower=1> group; }
    parameters { real a; real b; }
    prior { a ~ normal(0, 1); b ~ normal(0, 1); if (a > 1) reject(")" +
                           hostile + "\"); }");
  box.write("d.csv", "group\nplain\n\"" + hostile + "\"\n");
  box.succeed("run '<b>.dam' --data d.csv --method mh --draws 200 --output out");
  for (const std::string chain : {"1", "2", "3", "4"}) {
    const std::string name = "out/chain-" + chain + ".csv";
    box.write(name, replace_all(box.read(name), ",a,b\n", ",a," + hostile + '\n'));
  }
  const Page page = open_report(box);
  for (const std::string& part :
       {"// " + shown, "1 = " + shown, shown + "\n  This rejected", shown + "</td>",
        "<code>" + shown + "</code>", "<option>" + shown, std::string("<h1>&lt;b&gt;")})
    check_contains(page.body, part);
  for (const char* tag : {"<img", "<script", "<!--", "<b>"}) CHECK(page.count(tag) == 0);
  CHECK(page.count("class=\"plot pair") == 1);
}

TEST_CASE("a large model's report shows a few entries, the worst first, and finds the others by name") {
  const Sandbox box;
  write_run(box, 300, 600, [](int chain, int draw, int entry) {
    return std::sin(1e3 * std::sin(draw + 0.37 * chain + 400.0 * entry)) + (entry == 554 ? 5 * chain : 0);
  });
  CHECK(plots_of(box).string("/subjects/0/name") == "v[555]");
  // Our own script joins the page's, so the policy must go.
  const std::string typing = R"(<script>
    for (const box of document.querySelectorAll("input")) {
      box.value = "V[59";
      box.dispatchEvent(new Event("input"));
    }
    document.querySelector("#chains button").click();
    </script></body>)";
  box.write("typed.html", replace_all(replace_all(box.read("out/report.html"), "</body>", typing),
                                      "Content-Security-Policy", "None"));
  const Page page = open_page(box, "typed.html");
  CHECK(page.console == "");
  CHECK(page.count("11 of 11 shown") == 2);
  CHECK(page.count("class=\"plot trace") == 11);
  CHECK(page.count("<tr hidden") == 600 - 11);
  check_contains(page.body, "The chains disagree about <code>v[555]</code>");
}

TEST_CASE("the plots show the draws as they are") {
  const Sandbox box;
  // The first chain climbs from 0 to 1, and the second from 1 to 2.
  write_run(box, 1200, 1, [](int chain, int draw, int) { return chain + (draw + 0.5) / 1200; });
  const Json plots = plots_of(box);
  CHECK(plots.number("/subjects/0/high") == doctest::Approx(2).epsilon(1e-3));
  const std::vector<int> density = levels_of(plots.string("/subjects/0/groups/0/0"));
  CHECK(density[10] >= 250);
  CHECK(density[50] == 0);
  const std::vector<int> trace = levels_of(plots.string("/subjects/0/groups/1/1"));
  for (std::size_t at = 0; at < trace.size(); ++at)
    CHECK(std::abs(trace[at] - 127 * (1 + static_cast<double>(at) / static_cast<double>(trace.size()))) < 2);
  std::vector<int> ranks(10, 2 * static_cast<int>(plots.number("/evenRank")));
  ranks.resize(20);
  CHECK(levels_of(plots.string("/subjects/0/groups/0/2")) == ranks);
}

TEST_CASE("extreme and non-finite draws do not break the plots") {
  const Sandbox box;
  write_run(box, 100, 7, [](int chain, int draw, int entry) {
    constexpr double most = std::numeric_limits<double>::max();
    const double wave = std::sin(draw + chain);
    const std::vector<double> values{std::nan(""),
                                     draw % 3 == 0 ? HUGE_VAL : wave,
                                     most * wave,
                                     5e-324 * (draw % 3),
                                     std::exp(600 * wave),
                                     1e9 + 1e-6 * wave,
                                     chain == 0 ? std::nan("") : wave};
    return values[entry];
  });
  const Page page = open_report(box);
  CHECK(page.count("class=\"plot density") == 6);
  check_contains(page.body, "not plotted: 200 of 200 draws");
  check_contains(page.body, "v[5] (log scale)");
}

TEST_CASE("the verdict follows the run from before its first draw to its end") {
  const Sandbox box;
  box.write("m.dam", surrogate_model);
  const std::string run = "run m.dam --method da --output out --force ";
  REQUIRE(box.run(run + "--warmup 1000000000 --max-time 0.2").status == 4);
  CHECK(verdict_of(box) == "doubtful: The run stopped at its time limit, with no draws yet");
  box.succeed(run + "--draws 20");
  CHECK(verdict_of(box) == "bad: Do not trust these draws");
  box.succeed("resume out --ess 1000");
  CHECK(verdict_of(box) == "good: The chains have mixed, and the draws are ready to use");

  std::filesystem::remove(box.path("out/chain-1.csv"));
  const std::string sample = Json(box.read("out/run.json")).text("/surrogates/0/sample");
  box.succeed("resume out");
  CHECK(Json(box.read("out/run.json")).text("/surrogates/0/sample") == sample);

  std::filesystem::remove_all(box.path("out/record"));
  std::filesystem::remove(box.path("out/run.json"));
  CHECK(verdict_of(box).starts_with("doubtful: The chains have mixed, but"));
}

TEST_CASE("a run that is going, or was killed, has a report of its last checkpoint") {
  const Sandbox box;
  const Sandbox runner;
  box.write("m.dam", surrogate_model);
  const int process =
      runner.start("run m.dam --method da --threads 1 --draws 1000000 --thin 2000 --output out",
                   "cd '" + box.path("").string() + "'");
  for (int look = 0; look < 300 && !contains(box.run("report out").err, "last checkpoint"); ++look)
    ::usleep(100'000);
  const Finished going = box.run("report out");
  ::kill(process, SIGKILL);
  runner.finish(process);
  CHECK(going.out.starts_with("The run is still going. "));
  check_contains(verdict_of(box), "The run was cut off. ");
  CHECK(plots_of(box).text("/surrogates/0/points") != "[]");
}

TEST_CASE("report reads the runs of format 1, and names what it cannot read or write") {
  const Sandbox box;
  std::filesystem::copy("format-1", box.path(""), std::filesystem::copy_options::recursive);
  for (const std::string& name : Json(box.read("summaries.json")).keys()) {
    box.succeed("report " + name);
    check_contains(box.read(name + "/report.html"), ">a</td>");
  }
  box.check_error("report absent", 1, "cannot read a run from absent");
  const std::string before = box.read("da/report.html");
  const Names files = box.list("da");
  const Finished full = box.run("report da", "ulimit -f 8");
  CHECK(full.status == 1);
  check_contains(full.err, "error: cannot write da/report.html: File too large");
  CHECK(box.read("da/report.html") == before);
  CHECK(box.list("da") == files);
}

TEST_CASE("compare draws a chart in the terminal, and with --output on a page") {
  const Sandbox box;
  box.write("m.dam", two_stage_model);
  const std::string printed = box.succeed("compare m.dam --draws 500 --output out").out;
  check_contains(printed, "  " + std::string(40, '#') + ' ');
  const Page page = open_page(box, "out/compare.html");
  CHECK(page.console == "");
  CHECK(page.count("<rect class=\"part\"") == 10);
  CHECK(page.count("width=\"100.0%\"") >= 2);
  check_contains(page.body, "<td>da+prefetch</td>");
}

}  // namespace
}  // namespace dampc::test

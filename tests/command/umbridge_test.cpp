// Extern functions from UM-Bridge servers, sound and faulty.
#include "sandbox.hpp"

namespace dampc::test {
namespace {

const std::string served_run =
    "run m.dam --quiet --seed 1 --chains 2 --draws 60 --warmup 60 --thin 1 --method mh";

void write_served_model(const Sandbox& box) {
  box.write("m.dam",
            "extern real twice(real x) @cost(1);\nparameters { real x; }\nprior { x ~ normal(0, 3); }\n"
            "likelihood { 0 ~ normal(twice(x), 2); }\n");
  box.write("at.json", R"({"x": 1.5})");
}

Finished serve(const Sandbox& box, const std::string& arguments, const std::string& behaviour = "") {
  const std::string script = std::filesystem::absolute("umbridge_server.py");
  return box.launch("env TMPDIR=. python3 '" + script + "' " + behaviour, arguments);
}

std::string check_refused(const Finished& finished, const std::string& message) {
  CHECK(finished.status == 1);
  check_contains(finished.err, message);
  return finished.err;
}

TEST_CASE("servers share the calls, one at a time on each, and give the draws of a library") {
  const Sandbox box;
  write_served_model(box);
  box.succeed(served_run + " --link " TEST_SOLVERS " --output linked");
  const Finished run =
      serve(box, served_run + " --umbridge twice=@1/twice --umbridge twice=@2/twice --threads 5");
  REQUIRE_MESSAGE(run.status == 0, run.err);
  CHECK(box.rows("m-1/chain-2.csv") == box.rows("linked/chain-2.csv"));
  const Json served(box.read("served.json"));
  const Json report(box.read("m-1/run.json"));
  CHECK(served.number("/0/calls") > 0);
  CHECK(served.number("/1/calls") > 0);
  CHECK(served.number("/0/overlaps") + served.number("/1/overlaps") == 0);
  CHECK(served.number("/0/calls") + served.number("/1/calls") ==
        report.number("/solves/twice/warmup") + report.number("/solves/twice/sampling"));
}

TEST_CASE("a server's vectors take the flat inputs and outputs, in gradients too") {
  const Sandbox box;
  box.write("m.dam", R"(
    extern vector[3] f(vector ab, real c) @gradient;
    parameters { vector[2] ab; real c; }
    likelihood { target += dot_product([1, 10, 100]', f(ab, c)); })");
  box.write("at.json", R"({"ab": [2, 3], "c": 5})");
  const Finished run = serve(box, "eval m.dam --at at.json --gradient --umbridge f=@1/mixed");
  REQUIRE_MESSAGE(run.status == 0, run.err);
  CHECK(Json(run.out).number("/log_density") == 6 + 50 + 2700);
  CHECK(Json(run.out).text("/gradient") == R"({"ab":[103,2],"c":1010})");
  check_refused(serve(box, "eval m.dam --at at.json --umbridge f=@1/twice"), "does not support Gradient");
}

TEST_CASE("a server that is dead, fails or breaks the protocol is named with the cause") {
  const Sandbox box;
  write_served_model(box);
  const std::string eval = "eval m.dam --at at.json --umbridge twice=";
  for (const auto& [fault, message] : {std::pair{"error", "the error InvalidOutput: the mesh is tangled"},
                                       {"exception", "the HTTP status 500"},
                                       {"gateway", "the HTTP status 502 and `Bad Gateway`"},
                                       {"garbled", "which is not valid JSON"},
                                       {"long", "a vector of length 2 in place of 1"},
                                       {"flat", "lacks a vector of numbers"},
                                       {"text", "something else in place of a number"},
                                       {"endless", "its reply had not ended"},
                                       {"die", "gave no answer"},
                                       {"hang", "within its --timeout of 2 s"}}) {
    const Finished run = serve(box, eval + "@1/twice --timeout twice=2", std::string("--fault ") + fault);
    check_contains(check_refused(run, message), "`twice` failed: the server http://127.0.0.1:");
  }
  check_refused(serve(box, eval + "@0/twice"), "gave no answer: Failed to connect");
  check_refused(serve(box, eval + "@1/thrice"), "has no model `thrice`; it has `twice`, `mixed`");
  check_refused(serve(box, eval + "@1/mixed"), "takes inputs of sizes [1, 2], but the call has 1 in all");
  const Finished nan = serve(box, eval + "@1/twice", "--fault nan");
  check_contains(nan.err, "nan");
  CHECK(!contains(nan.err, "the server"));
}

TEST_CASE("the options for servers are checked before any is called") {
  const Sandbox box;
  write_served_model(box);
  const auto check = [&](const std::string& options, const std::string& message) {
    check_refused(serve(box, "check m.dam " + options), message);
  };
  for (const char* url : {"@1", "@1/", "@1/twice?level=2", "file:///twice", "twice"})
    check(std::string("--umbridge 'twice=") + url + '\'', "must be http://HOST:PORT/MODEL");
  check("--umbridge other=@1/twice", "--umbridge names `other`");
  check("--umbridge twice=@1/twice --umbridge-config twice=[1]", "must be a JSON object");
  check("--umbridge twice=@1/twice --exec twice=cat", "both --exec and --umbridge");
  check("--umbridge-config twice={}", "which has no --umbridge");
  CHECK(serve(box, "check m.dam --umbridge twice=@0/twice").status == 0);
}

TEST_CASE("a run outlives its server, and goes on only with the same answers") {
  const Sandbox box;
  write_served_model(box);
  const std::string run = served_run + " --umbridge twice=@1/twice --force --output ";
  REQUIRE(serve(box, run + "whole").status == 0);
  const auto calls = static_cast<int>(Json(box.read("served.json")).number("/0/calls"));
  const auto check_same = [&](const Finished& resumed) {
    REQUIRE_MESSAGE(resumed.status == 0, resumed.err);
    CHECK(box.rows("out/chain-1.csv") == box.rows("whole/chain-1.csv"));
  };
  for (const int after : {30, calls - 30}) {
    CAPTURE(after);
    const std::string late = " --after " + std::to_string(after);
    check_refused(serve(box, run + "out", "--fault die" + late), "`dampc resume out` goes on");
    const std::string resume = "resume out --umbridge twice=@2/twice";
    check_refused(serve(box, resume + R"( --umbridge-config 'twice={"factor": 2.001}')"),
                  "the answers of `twice` have changed");
    check_same(serve(box, resume));

    // The stop does not wait for the reply, and the second command finds the address in the record.
    const Finished stopped = serve(box, run + "out", "--fault terminate --then 'resume out'" + late);
    check_contains(stopped.err, "stopped by SIGTERM");
    check_same(stopped);
  }
}

}  // namespace
}  // namespace dampc::test

#include <utility>

#include "sandbox.hpp"

namespace dampc::test {
namespace {

TEST_CASE("help and the version go to standard output") {
  const Sandbox box;
  CHECK(box.succeed("--version").out.starts_with("dampc 0."));
  const std::string overview = box.succeed("--help").out;
  for (const std::string name :
       {"run", "check", "explain", "eval", "compare", "summary", "report", "resume", "functions"}) {
    check_contains(overview, "  dampc " + name);
    check_contains(box.succeed(name + " --help").out, "Examples:\n  dampc " + name);
  }
}

TEST_CASE("wrong usage has status 2 and names the mistake") {
  const Sandbox box;
  box.write("m.dam", two_stage_model);
  const std::vector<std::pair<std::string, std::string>> cases{
      {"", "a subcommand is needed"},
      {"m.dam", "`m.dam` is not a subcommand"},
      {"run", "MODEL is required"},
      {"run m.dam other.dam", "unexpected argument `other.dam`"},
      {"run m.dam d.csv", "follows a --data"},
      {"run m.dam sample data file=d.json", "CmdStan's arguments are options here"},
      {"summary out mu", "use --only"},
      {"run m.dam --chain 2", "has no option --chain"},
      {"run --chain 2 m.dam", "has no option --chain"},
      {"run m.dam --chains", "--chains"},
      {"run m.dam --chains 0", "--chains must be a whole number from 1 to 1024, not `0`"},
      {"run m.dam --chains 2 --chains 3", "--chains was given more than once"},
      {"run m.dam --draws 1.5", "--draws must be a whole number"},
      {"run m.dam --draws 10k", "--draws must be a whole number"},
      {"run m.dam --draws 10 --ess 10", "excludes"},
      {"run m.dam --ess nan", "--ess must be a positive number"},
      {"run m.dam --max-time -1", "--max-time must be a positive number"},
      {"run m.dam --warmup -1", "--warmup must be a whole number from 0"},
      {"run m.dam --thin 0", "--thin must be"},
      {"run m.dam --threads 0", "--threads must be"},
      {"run m.dam --width 0", "--width must be"},
      {"run m.dam --seed -1", "--seed must be"},
      {"run m.dam --seed 18446744073709551616", "--seed must be"},
      {"run m.dam --method gibbs",
       "--method must be auto, da, mh, nuts, fit, screen, emulator, fixed_param, hmc or latent"},
      {"run m.dam --prefetch on", "--prefetch must be auto, off"},
      {"run m.dam --proposal round", "--proposal must be"},
      {"run m.dam --target-acceptance 1", "--target-acceptance must be a number between 0 and 1"},
      {"run m.dam --scale 1 --target-acceptance 0.2", "excludes"},
      {"run m.dam --output ''", "--output must not be empty"},
      {"run m.dam --force=no", "force"},
      {"run m.dam --init a.json --init b.json", "--init was given 2 times with --chains 4"},
      {"run m.dam --set n", "--set must be NAME=VALUE"},
      {"run m.dam --set n=1 --set n=2", "--set gives `n` more than once"},
      {"run m.dam --bind =a", "--bind must be NAME=COLUMNS"},
      {"run m.dam --missing keep", "--missing must be drop or error"},
      {"check m.dam --seed 1", "has no option --seed"},
      {"explain m.dam --emit c", "--emit must be ir, llvm, asm or passes"},
      {"eval m.dam", "--at is required"},
      {"compare m.dam --prefetch off", "no prefetching to compare"},
      {"summary", "DIR is required"}};
  for (const auto& [arguments, message] : cases) box.check_error(arguments, 2, message);
  CHECK(box.list() == Names{"m.dam"});
}

}  // namespace
}  // namespace dampc::test

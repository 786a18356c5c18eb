// Runs a model's file as the command would, extends the run, and writes its report.
// usage: job MODEL DATA FOLDER
#include <cstdio>
#include <dampc/job.hpp>

int main(int argc, char** argv) try {
  // This lets the program supervise its own worker processes.
  dampc::serve_if_supervisor({argv, argv + argc});
  if (argc != 4) return 2;

  const dampc::JobHooks hooks{
      .warning = [](const std::string& text) { std::fprintf(stderr, "warning: %s\n", text.c_str()); },
      .supervisor = "/proc/self/exe"};
  const dampc::Job job{
      .model = argv[1], .data = {{argv[2]}}, .seed = 1, .options = {.ess = 400}, .output = argv[3]};
  dampc::run_job(job, hooks);
  const dampc::SampledRun run = dampc::resume_job(dampc::recorded_job(job.output), {.ess = 2000}, hooks);
  dampc::write_report(job.output);

  for (const dampc::PosteriorEntry& entry : run.posterior)
    std::printf("%s %g\n", entry.name.c_str(), entry.summary.mean);
  return run.is_untrustworthy ? 3 : 0;
} catch (const std::exception& error) {
  std::fprintf(stderr, "error: %s\n", error.what());
  return 1;
}

// The C++ side of overheads.py. `many_fits MODEL Y COUNT` prints the CPU seconds of that many fits.
#include <ctime>
#include <exception>
#include <iostream>
#include <string>

#include "dampc/job.hpp"

int main(int argc, char** argv) try {
  if (argc != 4) return 2;
  dampc::Job job{.model = argv[1], .settings = {{"y", argv[2]}}, .options = {.threads = 1}};
  // As in Python, what is done once for a process is not counted.
  dampc::sample_model(dampc::load_model(job));
  const std::clock_t start = std::clock();
  for (job.seed = 1; *job.seed <= std::stoull(argv[3]); ++*job.seed)
    dampc::sample_model(dampc::load_model(job));
  std::cout << static_cast<double>(std::clock() - start) / CLOCKS_PER_SEC << '\n';
  return 0;
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}

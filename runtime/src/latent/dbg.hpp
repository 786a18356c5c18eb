#pragma once
#include <fmt/format.h>
#include <fmt/ranges.h>
#include <ctime>
#define DBG(...) do { if (getenv("DBG")) fmt::print(stderr, "DBG {:6.0f}ms {}\n", clock() / 1e3, fmt::format(__VA_ARGS__)); } while (0)

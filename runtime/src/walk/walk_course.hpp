#pragma once

#include <memory>

#include "flow/course.hpp"
#include "walk/kernel.hpp"

namespace dampc::sampler {

/// The kernel must outlive it, and stay as it is.
std::unique_ptr<Course> course_of(const Kernel& kernel);

}  // namespace dampc::sampler

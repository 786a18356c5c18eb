// Points that the user gives in JSON files. Errors name the file.
#pragma once

#include <string>
#include <vector>

#include "dampc/compiler.hpp"

namespace dampc::command {

/// A point at which every parameter has exactly the value that was read from the file.
Point whole_point(const std::string& path, const ParameterValues& values, const CompiledDensity& density);

/// Unconstrained coordinates for `Options::starts`: NaN for the parameters that the file leaves out.
std::vector<double> starting_point(const std::string& path, const CompiledDensity& density);

}  // namespace dampc::command

// The whole of the sampler library.
#pragma once

#include "dampc/abandoned.hpp"
#include "dampc/builder.hpp"
#include "dampc/diagnostics.hpp"
#include "dampc/error.hpp"
#include "dampc/gradient.hpp"
#include "dampc/model.hpp"
#include "dampc/output.hpp"
#include "dampc/plan.hpp"
#include "dampc/record.hpp"
#include "dampc/sample.hpp"
#include "dampc/workers.hpp"

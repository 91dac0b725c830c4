#pragma once

#include "contender.hpp"

namespace bench {

// The ILQR that a practitioner would write: fixed-size Eigen, RK4, one constant control for each step.
// It needs no third-party solver, so the benchmark always has something to compare with.
Contender baseline_contender();

}  // namespace bench

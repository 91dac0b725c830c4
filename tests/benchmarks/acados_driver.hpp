#pragma once

#include <vector>

#include "contender.hpp"

namespace bench {

// Two families, both Gauss-Newton SQP with full steps on HPIPM, starting from x = x0 and u = 0 everywhere.
// - "acados", as it comes: explicit RK4 and a constant control, read at the midpoints.
// - "acados at its best", a setting for each s from 2 to 7: Gauss-Legendre collocation with s stages, which
//   also integrates the cost, and a control polynomial of degree s - 1. The control is recovered from the
//   multipliers at the nodes, where it has order 2s.
std::vector<Contender> acados_contenders();

}  // namespace bench

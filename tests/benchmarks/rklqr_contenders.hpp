#pragma once

#include "contender.hpp"

namespace bench {

// `ilqr` with Gauss methods of 2 to 8 stages, read at the nodes. Its effort, in place of an iteration count,
// is a tolerance of 10^(-effort / 2). Its time includes the set-up.
std::vector<Contender> ilqr_contenders();

// `solve` with default options and this tolerance, read at its nodes and at 1,000 times between them.
Trial solve_trial(Task task, double tolerance);

// The true control, to about 1e-12, at each local minimum that a few guesses find.
std::vector<std::function<Eigen::VectorXd(double)>> true_controls(Task task);

}  // namespace bench

#pragma once

#include <vector>

#include "lq_data.hpp"

namespace bench {

// HPIPM's unconstrained Riccati solve, classical (ric_alg=0) and square-root (ric_alg=1), on copies of the
// data. Check each answer before timing it: some BLASFEO targets give wrong ones at some sizes.
std::vector<LqTrial> hpipm_trials(const LqData& data);

}  // namespace bench

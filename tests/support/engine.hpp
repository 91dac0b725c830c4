#pragma once

// The solvers' engine is the same for all problems in double. The build includes this header in the tests and
// examples, so that they share the copy in engine.cpp instead of each compiling its own.
#include <rklqr/rklqr.hpp>

namespace rklqr::detail {

extern template class MeshSolver<double>;
extern template void run_solve(const Task<double>&, const Kernels<double>&);
extern template void run_ilqr(const Task<double>&, const Kernels<double>&, const MeshChoice<double>&);
extern template void run_dlqr(const Task<double>&, const Kernels<double>&, const MeshChoice<double>&);
extern template void run_update(MeshSolver<double>&, const Options&, Monitor<double>&, bool&,
                                Result<double>&);

}  // namespace rklqr::detail

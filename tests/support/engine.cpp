#include "engine.hpp"

namespace rklqr::detail {

template class MeshSolver<double>;
template void run_solve(const Task<double>&, const Kernels<double>&);
template void run_ilqr(const Task<double>&, const Kernels<double>&, const MeshChoice<double>&);
template void run_dlqr(const Task<double>&, const Kernels<double>&, const MeshChoice<double>&);
template void run_update(MeshSolver<double>&, const Options&, Monitor<double>&, bool&, Result<double>&);

}  // namespace rklqr::detail

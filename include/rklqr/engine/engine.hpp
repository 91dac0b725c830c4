#pragma once

#include <rklqr/solver/dlqr.hpp>
#include <rklqr/solver/ilqr.hpp>
#include <rklqr/solver/mpc.hpp>
#include <rklqr/solver/solve.hpp>
#include <rklqr/solver/solve_phases.hpp>

// Most of the library is the same for all problems in double. The CMake target rklqr::engine compiles that
// once, from the sources beside this header, which tells every other file not to compile it again.

// NOLINTBEGIN(bugprone-macro-parentheses): the arguments are parts of declarations.
#define RKLQR_ENGINE_STAGES(prefix, s) \
  prefix class Condenser<double, s>;   \
  prefix class StageEquations<double, s>;
// The usual unrolled sweeps. Under Clang's sanitizers each takes minutes, so with Clang a file compiles
// those that it needs.
#ifndef __clang__
#define RKLQR_ENGINE_SWEEPS(prefix, n) \
  prefix class Riccati<double, n, 1>;  \
  prefix class Riccati<double, n, 2>;  \
  prefix class Riccati<double, n, 3>;  \
  prefix class Riccati<double, n, 4>;  \
  prefix class Riccati<double, n, 6>;
#else
#define RKLQR_ENGINE_SWEEPS(prefix, n)
#endif
#define RKLQR_ENGINE_KERNELS(prefix)              \
  prefix class GenericFunction<double>;           \
  prefix class TapedDerivatives<double>;          \
  prefix class DifferencedFunction<double>;       \
  prefix class AffineControls<double>;            \
  prefix class LinearFunction<double>;            \
  prefix class QuadraticFunction<double>;         \
  prefix class Stack<double>;                     \
  prefix class StagePolynomial<double>;           \
  prefix struct InterpolationPlan<double>;        \
  prefix struct Lagrange<double>;                 \
  prefix class Feedback<double>;                  \
  prefix struct Interpolant<double>;              \
  prefix class Riccati<double, dynamic, dynamic>; \
  RKLQR_ENGINE_SWEEPS(prefix, 1)                  \
  RKLQR_ENGINE_SWEEPS(prefix, 2)                  \
  RKLQR_ENGINE_STAGES(prefix, 1)                  \
  RKLQR_ENGINE_STAGES(prefix, 2)                  \
  RKLQR_ENGINE_STAGES(prefix, 3) RKLQR_ENGINE_STAGES(prefix, 4) RKLQR_ENGINE_STAGES(prefix, 6)
#define RKLQR_ENGINE_ITERATION(prefix)                                                                   \
  prefix class MeshSolver<double>;                                                                       \
  prefix void run_ilqr(const Task<double>&);                                                             \
  prefix void run_dlqr(const Task<double>&);                                                             \
  prefix void run_update(MeshSolver<double>&, StabilityGuard<double>&, const Options&, Monitor<double>&, \
                         bool&, Result<double>&);
#define RKLQR_ENGINE_SOLVE(prefix)                                                      \
  prefix void run_solve(const Task<double>&);                                           \
  prefix void run_chain(const Request<double>&, const Chain<double>&, Monitor<double>&, \
                        std::span<Result<double>* const>);                              \
  prefix void run_phases(const ChainRequest<double>&, ChainSolution<double>&);
// NOLINTEND(bugprone-macro-parentheses)

namespace rklqr::detail {

RKLQR_ENGINE_KERNELS(extern template)
RKLQR_ENGINE_ITERATION(extern template)
RKLQR_ENGINE_SOLVE(extern template)

/// The data's layout depends on the width of the vectors. The engine defines this for its own width alone,
/// so a file that was compiled for another does not link, and the linker's error names the remedy.
template <Index RegisterBytes>
bool give_rklqr_engine_the_same_march_flags_as_this_file() noexcept;
template <>
bool give_rklqr_engine_the_same_march_flags_as_this_file<register_bytes>() noexcept;
[[maybe_unused]] static const bool engine_fits =
    give_rklqr_engine_the_same_march_flags_as_this_file<register_bytes>();

}  // namespace rklqr::detail

#pragma once

// Most of the library is the same for all problems in double. The build includes this header in the tests and
// examples, so that they share the copy in engine.cpp instead of each compiling its own.
#include <rklqr/rklqr.hpp>

// NOLINTBEGIN(bugprone-macro-parentheses): the arguments are parts of declarations.
#define RKLQR_SHARE_STAGES(prefix, s) \
  prefix class Condenser<double, s>;  \
  prefix class StageEquations<double, s>;
// The usual unrolled sweeps. Clang is used with sanitizers, under which each takes minutes.
#if defined(__OPTIMIZE__) && !defined(__clang__)
#define RKLQR_SHARE_SWEEPS(prefix, n) \
  prefix class Riccati<double, n, 1>; \
  prefix class Riccati<double, n, 2>; \
  prefix class Riccati<double, n, 3>; \
  prefix class Riccati<double, n, 4>; \
  prefix class Riccati<double, n, 6>;
#else
#define RKLQR_SHARE_SWEEPS(prefix, n)
#endif
#define RKLQR_SHARE(prefix)                                                                              \
  prefix class MeshSolver<double>;                                                                       \
  prefix void run_solve(const Task<double>&);                                                            \
  prefix void run_ilqr(const Task<double>&);                                                             \
  prefix void run_dlqr(const Task<double>&);                                                             \
  prefix void run_update(MeshSolver<double>&, const Options&, Monitor<double>&, bool&, Result<double>&); \
  prefix void run_chain(const Request<double>&, const Chain<double>&, Monitor<double>&,                  \
                        std::span<Result<double>* const>);                                               \
  prefix void run_phases(const ChainRequest<double>&, ChainSolution<double>&);                           \
  prefix class GenericFunction<double>;                                                                  \
  prefix class TapedDerivatives<double>;                                                                 \
  prefix class DifferencedFunction<double>;                                                              \
  prefix class AffineControls<double>;                                                                   \
  prefix class LinearFunction<double>;                                                                   \
  prefix class QuadraticFunction<double>;                                                                \
  prefix class Stack<double>;                                                                            \
  prefix class StagePolynomial<double>;                                                                  \
  prefix struct InterpolationPlan<double>;                                                               \
  prefix struct Lagrange<double>;                                                                        \
  RKLQR_SHARE_SWEEPS(prefix, 1)                                                                          \
  RKLQR_SHARE_SWEEPS(prefix, 2)                                                                          \
  prefix class Feedback<double>;                                                                         \
  prefix struct Interpolant<double>;                                                                     \
  prefix class Riccati<double, dynamic, dynamic>;                                                        \
  RKLQR_SHARE_STAGES(prefix, 1)                                                                          \
  RKLQR_SHARE_STAGES(prefix, 2)                                                                          \
  RKLQR_SHARE_STAGES(prefix, 3) RKLQR_SHARE_STAGES(prefix, 4) RKLQR_SHARE_STAGES(prefix, 6)
// NOLINTEND(bugprone-macro-parentheses)

namespace rklqr::detail {
RKLQR_SHARE(extern template)
}  // namespace rklqr::detail

#pragma once

#include <rklqr/iteration/starts.hpp>
#include <rklqr/problem/problem_model.hpp>
#include <rklqr/refinement/mesh_limits.hpp>
#include <rklqr/solution/solution.hpp>
#include <rklqr/solver/options.hpp>

// What all solvers share: from the user's problem and options to what the layers below read.
namespace rklqr {

/// The type of a problem's solutions.
template <detail::AnyProblem P>
using SolutionOf = Solution<typename P::Scalar, P::nx, P::nu>;

namespace detail {

template <std::floating_point T>
Monitor<T> monitor_for(const Options& options, Report<T>& report) {
  return {{options.tolerance, options.max_iterations, options.time_limit, options.verbose, options.callback},
          report};
}

template <std::floating_point T>
Goal<T> goal_for(const Options& options) {
  return {T(options.tolerance), options.max_iterations, options.shooting, options.hessian};
}

template <std::floating_point T>
MeshLimits limits_for(const Options& options, const MeshSolver<T>& solver) {
  return {options.max_steps, options.max_memory, solver.bytes_per_step(), 2 * lanes<T>};
}

/// Gives an empty result its sizes, so that its NaN points have them too.
template <std::floating_point T>
void begin_result(const Model<T>& model, Result<T>& result) {
  result.clear();
  result.path.n = model.n;
  result.path.m = model.m;
}

/// Validates what every solver is given, and hands it to `driver(mesh_solver, monitor, result)`.
template <class Method, AnyProblem P, class Driver>
SolutionOf<P> run_solver(const P& problem, const Options& options, Driver driver) {
  using T = typename P::Scalar;
  SolutionOf<P> solution;
  Monitor<T> monitor = monitor_for(options, Access::report(solution));
  ProblemModel<P> model(problem);
  begin_result<T>(model, Access::result(solution));
  Message& error = monitor.report.end(Status::invalid_input);
  if (check(options, error) && model.refresh(error)) {
    MeshSolver<T> solver(model, kernels_for<Method, T, P::nx, P::nu>());
    driver(solver, monitor, Access::result(solution));
  }
  return solution;
}

}  // namespace detail
}  // namespace rklqr

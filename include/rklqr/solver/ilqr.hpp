#pragma once

#include <rklqr/solver/driver.hpp>
#include <rklqr/solver/guess.hpp>

namespace rklqr {
namespace detail {

template <std::floating_point T>
[[gnu::noinline]] void run_ilqr(const Task<T>& task) {
  const auto& [model, options, kernels, mesh, goal, start, monitor, result] = task;
  MeshSolver<T> solver(model, kernels);
  if (!check(options.hold, kernels.scheme, monitor.report.message) ||
      !mesh->apply(model, limits_for(options, solver), solver.mesh(), monitor.report.message) ||
      !set_period(model, kernels.scheme, solver.mesh(), monitor.report.message))
    return;
  solver.prepare();
  if (!iterate_from_best_start(solver, start, goal, monitor, result)) return;
  solver.finish_for_good(options.full_order_between_nodes, monitor.report, result);
  if (!goal.only_feasible) solver.submit(goal.tolerance, monitor.report);
}

}  // namespace detail

/// The paper's ILQR on the mesh given: a number of equal steps, or a std::vector of node times.
/// `guess` is an earlier solution, a callable t -> u, or a Guess.
template <class Method = void, detail::AnyProblem P, class G = detail::Start<typename P::Scalar>>
SolutionOf<P> ilqr(const P& problem, const detail::MeshChoice<typename P::Scalar>& mesh,
                   const Options& options = {}, const G& guess = {}) {
  using T = typename P::Scalar;
  return detail::run_solver(detail::run_ilqr<T>, detail::kernels_of<Method, P>(), problem, options,
                            detail::start_of<T>(guess), &mesh);
}

}  // namespace rklqr

#pragma once

#include <rklqr/solver/driver.hpp>

namespace rklqr {
namespace detail {

template <std::floating_point T>
[[gnu::noinline]] void run_dlqr(const Task<T>& task) {
  const auto& [model, options, kernels, mesh, goal, start, monitor, result] = task;
  MeshSolver<T> solver(model, kernels);
  Message& error = monitor.report.message;
  if (model.period != nullptr) {
    error.fail("the dynamics are DiscreteTime, but dlqr takes continuous ones: use ilqr<Euler>");
    return;
  }
  if (model.bounded || model.restricted || model.equalities > 0) {
    error.fail("the problem has %s, but dlqr takes no constraints: use solve or ilqr",
               model.bounded           ? "bounds u_min or u_max"
               : model.free_starts > 0 ? "x0_free or a free final time"
               : model.restricted      ? "bounds x_min or x_max, a path constraint or a terminal inequality"
                                       : "a terminal constraint");
    return;
  }
  if (!check(options.hold, kernels.scheme, error) ||
      !mesh->apply(model, limits_for(options, solver), solver.mesh(), error))
    return;
  solver.prepare(solver.mesh().even() ? Condensing::once : Condensing::each_step);
  if (!solver.sweep_once(goal.tolerance, monitor)) return;
  Report<T>& report = monitor.report;
  solver.finish_for_good(options.full_order_between_nodes, report, result);
  // One sweep meets all the other conditions by construction, and has measured this one itself.
  pass_verdict<T>({{.stationarity = report.error}}, {Aim::control, goal.tolerance, false}, report);
  report.accuracy = {report.error, report.error, report.error, 0};
}

}  // namespace detail

/// The paper's DLQR, for LinearDynamics with a QuadraticCost and no constraints. It does not iterate: the
/// tolerance only bounds the residual that rounding leaves.
template <class Method = void, detail::AnyProblem P>
SolutionOf<P> dlqr(const P& problem, const detail::MeshChoice<typename P::Scalar>& mesh,
                   const Options& options = {.tolerance = std::same_as<typename P::Scalar, float> ? 1e-3
                                                                                                  : 1e-6}) {
  static_assert(
      detail::is_linear<detail::Written<decltype(P::dynamics)>> && detail::is_quadratic<decltype(P::cost)>,
      "rklqr: dlqr needs LinearDynamics and a QuadraticCost: use solve or ilqr for other problems");
  using T = typename P::Scalar;
  return detail::run_solver(detail::run_dlqr<T>, detail::kernels_of<Method, P>(), problem, options,
                            detail::Start<T>{}, &mesh);
}

}  // namespace rklqr

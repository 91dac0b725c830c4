#pragma once

#include <rklqr/solver/ilqr.hpp>

namespace rklqr {
namespace detail {

/// One tangent-plane step from the origin, where every step of an even mesh has the same matrices.
template <class T>
bool solve_linear_quadratic(Workspace<T>& w, Monitor<T>& monitor) {
  Report<T>& report = monitor.report;
  const T tolerance = T(monitor.options.tolerance);
  w.current.data.clear();
  linearize(w, w.current, Derivatives::first);
  if (!check_regular(w, report)) return false;
  condense(w, T(0));
  if (!find_step(w, T(0), tolerance)) return fail_indefinite(report, w.d.mesh[w.sweep.failed_step].time);
  std::swap(w.current, w.step);
  const T residual = w.scales.of_controls(w.recovery.stationarity, 0, w.d.n);
  report.error = worse(residual, 2 * epsilon<T>);
  if (!w.d.linear.evaluate_cost(w.current, Derivatives::none) || !(report.error <= tolerance)) {
    return fail_swamped(report, residual);
  }
  monitor.record({0, int(w.current.steps), double(w.d.linear.cost), 1, 0, 1, 0, true});
  report.status = Status::converged;
  return true;
}

template <class T>
[[gnu::noinline]] void run_dlqr(Workspace<T>& w, Monitor<T>& monitor, const MeshChoice<T>& mesh,
                                Result<T>& result) {
  Report<T>& report = monitor.report;
  if (w.model.bounded || w.model.constraints > 0) {
    report.message.fail("the problem has %s, but dlqr takes no constraints: use solve or ilqr",
                        w.model.bounded ? "bounds u_min or u_max" : "a terminal constraint");
    return;
  }
  if (!mesh.apply(w, monitor.options, report.message)) return;
  w.prepare(monitor.options, w.d.mesh.even());
  if (solve_linear_quadratic(w, monitor)) {
    finish(w, monitor.options, report, result);
  } else {
    mention_stiffness(w, report);
  }
}

}  // namespace detail

/// The paper's DLQR, for LinearDynamics with a QuadraticCost and no constraints. It does not iterate: the
/// tolerance only bounds the residual that rounding leaves.
template <class Method = void, detail::AnyProblem P>
SolutionOf<P> dlqr(const P& problem, const detail::MeshChoice<typename P::Scalar>& mesh,
                   const Options& options = {.tolerance = std::same_as<typename P::Scalar, float> ? 1e-3
                                                                                                  : 1e-6}) {
  static_assert(detail::is_linear<decltype(P::dynamics)> && detail::is_quadratic<decltype(P::cost)>,
                "rklqr: dlqr needs LinearDynamics and a QuadraticCost: use solve or ilqr for other problems");
  return detail::run_solver<Method>(problem, options, [&](auto& w, auto& monitor, auto& result) {
    detail::run_dlqr(w, monitor, mesh, result);
  });
}

}  // namespace rklqr

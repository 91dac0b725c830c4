#pragma once

#include <rklqr/problem/model.hpp>
#include <rklqr/solution/result.hpp>

// Mistakes in stating a problem that leave it without one optimum, and so can make a solve fail in any way.
namespace rklqr::detail {

/// Whether neither term of the cost has a slope, at two arbitrary points.
template <std::floating_point T>
bool has_constant_cost(const Model<T>& model) {
  PointEvaluation<T> point;
  for (Function<T>* term : {model.running, model.terminal}) {
    point.bind(*term);
    for (const T share : {T(0.3), T(0.8)}) {
      for (Index v = 0; v < term->inputs; ++v) point.input(v) = model.near_start(v, share);
      point.evaluate(term == model.terminal ? model.tf : std::lerp(model.t0, model.tf, share),
                     Derivatives::first);
      for (Index v = 0; v < term->inputs; ++v) {
        if (point.jacobian(0, v) != 0) return false;
      }
    }
  }
  return true;
}

/// Adds the likely one to the message of a solve that failed to converge.
template <std::floating_point T>
[[gnu::cold]] void advise_on_statement(const Model<T>& model, Report<T>& report) {
  const Status status = report.status;
  if (model.affine == nullptr || status == Status::converged || status == Status::invalid_input ||
      status == Status::not_finite || status == Status::infeasible || status == Status::stopped)
    return;
  if (model.duration < 0 && has_constant_cost(model))
    return report.message.append(
        ". The cost does not depend on x or u: for least time, add with_free_final_time");
  // Where the iteration has converged, the path inequalities limit the controls.
  if (model.path_inequality != nullptr && std::isfinite(report.accuracy.cost)) return;
  for (Index v = 0; v < model.m && status != Status::singular_control; ++v) {
    if (model.affine[v] && !std::isfinite(model.u_max[v] - model.u_min[v]))
      return report.message.append(
          ". u[%td] enters linearly and lacks a bound: unless a constraint limits it on both sides, set "
          "u_min and u_max",
          v);
  }
}

}  // namespace rklqr::detail

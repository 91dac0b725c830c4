#pragma once

#include <rklqr/model/model.hpp>
#include <rklqr/solution/result.hpp>

// Mistakes in stating a problem that leave it without one optimum, and so can make a solve fail in any way.
namespace rklqr::detail {

/// Whether no term of the cost has a slope, at two arbitrary points.
template <std::floating_point T>
bool has_constant_cost(const Model<T>& model) {
  PointEvaluation<T> point;
  for (Function<T>* term : {model.initial, model.running, model.terminal}) {
    if (term == nullptr) continue;
    point.bind(*term);
    for (const T share : {T(0.3), T(0.8)}) {
      for (Index v = 0; v < term->inputs; ++v) point.input(v) = model.near_start(v, share);
      const T of_horizon = term == model.running ? share : T(term == model.terminal);
      point.evaluate(std::lerp(model.t0, model.tf, of_horizon), Derivatives::first);
      for (Index j = 0; j < term->outputs * term->inputs; ++j) {
        if (point.jacobian(j / term->inputs, j % term->inputs) != 0) return false;
      }
    }
  }
  return true;
}

/// Whether a solve has failed in a way that they may explain.
template <std::floating_point T>
bool needs_advice(const Model<T>& model, Status status) {
  return model.affine != nullptr && status != Status::converged && status != Status::invalid_input &&
         status != Status::not_finite && status != Status::infeasible && status != Status::stopped;
}

// Each adds to the message, and returns whether it did.

/// For a problem with a fixed final time.
template <std::floating_point T>
[[gnu::cold]] bool advise_on_cost(const Model<T>& model, Report<T>& report) {
  if (!needs_advice(model, report.status) || !has_constant_cost(model)) return false;
  report.message.append(". The cost does not depend on x or u: for least time, add with_free_final_time");
  return true;
}

/// `phase` is negative for a single problem.
template <std::floating_point T>
[[gnu::cold]] bool advise_on_bounds(const Model<T>& model, Index phase, Report<T>& report) {
  // Where the iteration has converged, the path inequalities limit the controls. A path equality always may.
  const bool limited = model.path_equality != nullptr ||
                       (model.path_inequality != nullptr && std::isfinite(report.accuracy.cost));
  if (!needs_advice(model, report.status) || limited || report.status == Status::singular_control)
    return false;
  for (Index v = 0; v < model.m; ++v) {
    if (!model.affine[v] || std::isfinite(model.u_max[v] - model.u_min[v])) continue;
    report.message.append(". u[%td]", v);
    if (phase >= 0) report.message.append(" of phase %td", phase);
    report.message.append(
        " enters linearly and lacks a bound: unless a constraint limits it on both sides, set u_min and "
        "u_max");
    return true;
  }
  return false;
}

}  // namespace rklqr::detail

#pragma once

#include <rklqr/solver/diagnosis.hpp>

// From the last iterate to a solution.
namespace rklqr::detail {

/// Stores the iterate with its node controls and its values between nodes. If it had converged but a node
/// control cannot be found, that is reported, and the function returns false.
template <class T>
[[gnu::noinline]] bool store_path(Workspace<T>& w, bool bootstrap, bool with_gains, Report<T>& report,
                                  Result<T>& result) {
  using Minimum = typename PathRecovery<T>::Minimum;
  const bool converged = report.status == Status::converged;
  result.clear();
  result.scheme = &w.kernels.scheme;
  result.cost = w.d.linear.cost;
  result.multipliers = w.terminal.multiplier;
  result.trajectory = w.current;
  for (Index batch = 0; w.model.bounded && w.has_step && batch < w.d.mesh.batches(); ++batch) {
    for (Index j = 0; j < w.d.condensed.nu; ++j) {
      const Pack<T> beyond = w.recovery.unclamped[batch][j];
      const T low = w.model.u_min[j / w.d.s];
      const T high = w.model.u_max[j / w.d.s];
      const T near = 4 * epsilon<T> * w.scales.size[w.d.n + j / w.d.s];
      Pack<T>& u = result.trajectory.data[batch][w.d.n * w.d.s + j];
      u = (beyond < low && u <= low + near) || (beyond > high && u >= high - near) ? beyond : u;
    }
  }
  if (with_gains) result.feedback.resize(w.d, w.kernels.plan.coarse);
  const Minimum verdict =
      w.path_recovery.run(w.d, w.kernels.plan,
                          {result.trajectory, w.has_step ? &w.sweep : nullptr, w.scales.curvature.data(),
                           w.scales.size.data(), bootstrap, with_gains ? &result.feedback : nullptr},
                          result.path);
  if (!converged || verdict == Minimum::found) return converged;
  const T t = w.d.mesh[w.path_recovery.failed_step].time;
  if (verdict == Minimum::not_unique) return fail_singular(report, -1, t);
  if (verdict == Minimum::not_finite) {
    return report.end(Status::not_finite)
        .fail(
            "the dynamics, the running cost or a derivative is not finite at a node near t = %g, though "
            "finite at the stages: extend the model's domain there, or use more steps",
            double(t));
  }
  return report.end(Status::not_convex)
      .fail(
          "the Hamiltonian is not convex in u, or has no minimum, at a node near t = %g: use more steps, or "
          "raise the control cost",
          double(t));
}

/// Completes the gains of a path that was stored with them.
template <class T>
void store_gains(Workspace<T>& w, Result<T>& result) {
  if (w.has_step) {
    result.feedback.recover(w.d, w.sweep, w.kernels.plan);
  } else {
    result.feedback.ends.clear();
    result.feedback.clear();
  }
}

/// Whether a limit of the user's ended an iteration that was going well.
constexpr bool interrupted(Status status) {
  return status == Status::iteration_limit || status == Status::time_limit || status == Status::stopped;
}

/// Stores the path and its gains after a run of the iteration, whether or not it converged.
template <class T>
[[gnu::noinline]] void finish(Workspace<T>& w, const Options& options, Report<T>& report, Result<T>& result) {
  const bool only_noise = report.status == Status::precision_limit && report.error < std::cbrt(epsilon<T>);
  if (report.status != Status::converged && !interrupted(report.status) && !only_noise) {
    w.has_step = false;
    w.d.linear.evaluate(w.current, Derivatives::first);
  }
  if (!store_path(w, options.full_order_between_nodes, true, report, result) &&
      report.status != Status::stopped) {
    mention_stiffness(w, report);
  }
  store_gains(w, result);
}

/// Takes all the memory that solving on `w.d.mesh` and finishing will need.
template <class T>
[[gnu::cold]] void reserve(Workspace<T>& w, const Options& options, Result<T>& result) {
  w.prepare(options);
  Report<T> unsolved;
  w.current.data.clear();
  store_path(w, options.full_order_between_nodes, true, unsolved, result);
  result.clear();
}

/// Gives an empty result its sizes, so that its NaN points have them too.
template <class T>
void begin_result(const Model<T>& model, Result<T>& result) {
  result.clear();
  result.path.n = model.n;
  result.path.m = model.m;
}

}  // namespace rklqr::detail

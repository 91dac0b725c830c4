#pragma once

#include <rklqr/problem/diagnose.hpp>
#include <rklqr/solution/result.hpp>
#include <rklqr/solver/workspace.hpp>

// The causes of failure, put into words. Each function returns false after it has reported one.
namespace rklqr::detail {

/// Finds the earliest point of z where a function of the model is not finite; returns true if there is none.
template <class T>
[[gnu::cold]] bool check_finite(Workspace<T>& w, const Trajectory<T>& z, Report<T>& report) {
  const auto named = named_functions(w.model);
  const Status before = std::exchange(report.status, Status::not_finite);
  for (Index k = 0; k < z.steps; ++k) {
    for (Index i = 0; i < z.s; ++i) {
      for (Index which = 0; which < 2; ++which) {
        for (Index v = 0; v < z.n + z.m; ++v) w.probe[which].input(v) = z.stage(k, v, i);
        const T t = w.d.mesh.time_in(k, w.kernels.scheme.c[i]);
        if (!check_finite(named[which], w.probe[which], z.n, t, which == 1, report.message)) return false;
      }
    }
  }
  for (Index which = 2; which < (w.terminal.count > 0 ? 4 : 3); ++which) {
    PointEvaluation<T>& point = which == 2 ? w.d.linear.terminal : w.terminal.point;
    for (Index e = 0; e < z.n; ++e) point.input(e) = z.state(z.steps, e);
    if (!check_finite(named[which], point, z.n, w.model.tf, which == 2, report.message)) return false;
  }
  report.status = before;
  return true;
}

template <class T>
[[gnu::cold]] bool fail_singular(Report<T>& report, Index control, T t) {
  report.end(Status::singular_control).fail("the control is not determined by the costate: H_uu is singular");
  if (control >= 0) report.message.append(" in u[%td]", control);
  report.message.append(
      " near t = %g, as when R = 0 or the Hamiltonian is linear in u. Add a control cost, such as a positive "
      "definite R",
      double(t));
  return false;
}

/// Looks at H_uu, with arbitrary costates, at the guess and then at a few points around it. Returns false if
/// it is singular at all of them, and otherwise notes a typical size for each control's curvature.
template <class T>
[[gnu::noinline]] bool check_regular(Workspace<T>& w, Report<T>& report) {
  const Index n = w.d.n;
  const Index m = w.d.m;
  T* h = w.scratch.data();
  Index singular = 0;
  for (Index attempt = 0; attempt < 4; ++attempt) {
    const Index k = (w.current.steps - 1) * ((attempt + 2) % 4) / 3;
    for (Index which = attempt == 0 ? 1 : 0; which < 2; ++which) {
      for (Index v = 0; v < n + m; ++v) {
        const T z = w.current.stage(k, v, 0);
        const T moved = z + T(attempt) * (T(0.23) + T(0.07) * T(v % 5)) * std::max<T>(std::abs(z), 1);
        w.probe[which].input(v) = v < n ? moved : w.model.clamp(v - n, moved);
      }
      for (Index e = 0; e < n && which == 0; ++e) w.probe[0].weight(e) = std::sqrt(T(e + 2));
      w.probe[which].evaluate(w.d.mesh.time_in(k, T(0.4)), Derivatives::second);
    }
    const auto entry = [&](Index v, Index g) {
      return w.probe[1].hessian(n + v, n + g) + (attempt > 0 ? w.probe[0].hessian(n + v, n + g) : 0);
    };
    for (Index j = 0; j < m * m; ++j) h[j] = entry(j / m, j % m);
    for (singular = 0; singular < m; ++singular) {
      const Index v = singular;
      const T diagonal = std::abs(entry(v, v));
      w.scales.curvature[v] = diagonal > 0 && std::isfinite(diagonal) ? diagonal : 1;
      T slope = 0;
      for (Index e = 0; e < n && attempt > 0; ++e)
        slope += std::abs(w.probe[0].weight(e) * w.probe[0].jacobian(e, n + v));
      w.scales.reach[v] =
          slope > 0 && w.probe[1].hessian(n + v, n + v) == 0 ? slope / w.scales.curvature[v] : infinity<T>;
      if (w.model.u_min[v] == w.model.u_max[v]) continue;
      if (std::abs(h[v * m + v]) <= 64 * epsilon<T> * diagonal) break;
      for (Index j = (v + 1) * m; j < m * m; ++j) {
        if (j % m > v) h[j] -= h[j / m * m + v] * h[v * m + j % m] / h[v * m + v];
      }
    }
    if (singular == m) return true;
  }
  return fail_singular(report, singular, w.model.t0);
}

template <class T>
[[gnu::cold]] bool fail_not_convex(Report<T>& report, T t) {
  return report.end(Status::not_convex)
      .fail(
          "the problem is not convex near t = %g: the cost is unbounded below, or this point is no minimum. "
          "Raise the control cost, shorten the horizon, or give another guess",
          double(t));
}

/// For a linear-quadratic problem, whose one sweep settles the matter, but for rounding.
template <class T>
[[gnu::cold]] bool fail_indefinite(Report<T>& report, T t) {
  fail_not_convex(report, t);
  report.message.append(
      ". If the weights are positive semidefinite, rounding is the cause: narrow their range, or use a wider "
      "scalar type");
  return false;
}

template <class T>
[[gnu::cold]] bool fail_overflow(Report<T>& report) {
  return report.end(Status::not_finite)
      .fail("the cost or the dynamics overflow: rescale the problem, or give a better guess");
}

template <class T>
[[gnu::cold]] bool fail_stalled(Report<T>& report) {
  return report.end(Status::stalled)
      .fail(
          "no step makes progress: the model may not be smooth, hand-written derivatives may be wrong (see "
          "check_derivatives), or the dynamics may have no solution on this mesh. Try more steps or a guess");
}

template <class T>
[[gnu::cold]] bool fail_noise(Report<T>& report, T step) {
  report.error = std::max(step, 2 * epsilon<T>);
  return report.end(Status::precision_limit)
      .fail(
          "rounding or noise in the model limits the accuracy to about %.1e, above the tolerance: loosen "
          "options.tolerance, or use a wider scalar type",
          double(report.error));
}

template <class T>
[[gnu::cold]] bool fail_swamped(Report<T>& report, T residual) {
  report.error = residual;
  return report.end(Status::precision_limit)
      .fail(
          "rounding or overflow leaves a relative residual of %.1e in the controls: use more steps, or a "
          "wider scalar type",
          double(residual));
}

template <class T>
[[gnu::cold]] bool fail_infeasible(Workspace<T>& w, Report<T>& report) {
  Index worst = 0;
  const auto weighted = [&w](Index c) {
    return w.terminal.penalty[c] * std::pow(w.terminal.point.value(c), T(2));
  };
  for (Index c = 1; c < w.terminal.count; ++c) worst = weighted(c) > weighted(worst) ? c : worst;
  return report.end(Status::infeasible)
      .fail(
          "the terminal constraint is infeasible, at least near this trajectory: the residual r[%td] stays "
          "at %g. Lengthen the horizon, widen the bounds, or give another guess",
          worst, double(w.terminal.point.value(worst)));
}

/// Adds a remedy if an explicit method is beyond its stability limit. The rate is that of one state or of a
/// pair that drive each other, so it does not depend on units.
template <class T>
[[gnu::cold]] void mention_stiffness(const Workspace<T>& w, Report<T>& report) {
  const Index nz = w.model.size();
  const Maxima<T>& slopes = w.d.linear.largest_jacobian;
  T rate = 0;
  for (Index j = 0; j < w.d.n * w.d.n; ++j) {
    rate = std::max(rate, std::sqrt(slopes[j / w.d.n * nz + j % w.d.n] * slopes[j % w.d.n * nz + j / w.d.n]));
  }
  const T product = rate * w.d.mesh.horizon() / T(w.d.mesh.steps());
  if (!w.kernels.scheme.is_explicit || !(product > 2)) return;
  report.message.append(
      ". The dynamics look stiff for this explicit method (h |df/dx| = %.3g): use an implicit method, such "
      "as RadauIIA<3> or Gauss<3>, or more steps",
      double(product));
}

}  // namespace rklqr::detail

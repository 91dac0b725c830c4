#pragma once

#include <rklqr/constraints/discrete_problem.hpp>
#include <rklqr/minima/jumps.hpp>

namespace rklqr::detail {

/// Newton's method leaves each stage in its own minimum of H, though another may be lower. Where the control
/// jumps there are two to compare. This continues the lower one across each jump, which moves the jump, or
/// removes a spike.
template <std::floating_point T>
class MinimumPrinciple {
 public:
  struct Change {
    T gain = 0;         // in cost, to first order
    Index longest = 0;  // the most stages in a row that it changes
  };

  /// `size` holds the magnitude of each control.
  MinimumPrinciple(DiscreteProblem<T>& problem, const T* size)
      : problem_(problem), d_(problem.d), size_(size) {}

  /// Whether H may have several minima at all.
  [[nodiscard]] bool applies() const { return !d_.held() && !problem_.quadratic_in_controls(); }

  /// Changes up to `most` stages in a row of z.
  [[gnu::noinline]] Change apply(Trajectory<T>& z, Index most) {
    Change change;
    const Index count = z.steps * z.s;
    for (const Index way : {1, -1}) {
      for (Index j = way > 0 ? 1 : count - 2, run = 0; j >= 0 && j < count; j += way) {
        const T gain = run < most ? adopt_neighbour(z, j, way) : 0;
        run = gain > 0 ? run + 1 : 0;
        change = {change.gain + gain, std::max(change.longest, run)};
      }
    }
    return change;
  }

 private:
  /// Gives stage j the controls that jump on the way into it, if that lowers H. Returns what it gains.
  T adopt_neighbour(Trajectory<T>& z, Index j, Index way) {
    // A control in which H is linear has one minimum, which Newton's method finds.
    const auto jumps = [&](Index v) {
      return !problem_.smoothing.applies(v) && jumps_into(z, v, j, way, size_[v]);
    };
    bool any = false;
    for (Index v = 0; v < z.m; ++v) any = any || jumps(v);
    if (!any) return 0;
    const StageIndex own = stage_number(z, j);
    const StageIndex other = stage_number(z, j - way);
    if (d_.mesh[own.k].phase != d_.mesh[other.k].phase) return 0;
    const auto unchanged = [&](Index v) { return z.stage(own.k, v, own.i); };
    const auto adopted = [&](Index v) {
      return v >= z.n && jumps(v - z.n) ? z.stage(other.k, v, other.i) : unchanged(v);
    };
    const T fall = hamiltonian(z, own, unchanged) - hamiltonian(z, own, adopted);
    if (!(fall > 0) || !is_admissible(own)) return 0;
    for (Index v = z.n; v < z.n + z.m; ++v) z.stage(own.k, v, own.i) = problem_.dynamics.input(v);
    return d_.weight(own.k, own.i) * fall;
  }

  [[nodiscard]] T time(StageIndex at) const { return d_.mesh.time_in(at.k, d_.linear.scheme->c[at.i]); }

  T hamiltonian(const Trajectory<T>& z, StageIndex at, const auto& variable) {
    for (Index v = 0; v < z.n + z.m; ++v)
      problem_.dynamics.input(v) = problem_.running.input(v) = variable(v);
    problem_.dynamics.evaluate(time(at), Derivatives::none);
    problem_.running.evaluate(time(at), Derivatives::none);
    T sum = problem_.running.value(0);
    for (Index e = 0; e < z.n; ++e) sum += z.stage_costate(at.k, e, at.i) * problem_.dynamics.value(e);
    return sum;
  }

  /// Whether the point where H was last evaluated meets the rows that involve the controls.
  bool is_admissible(StageIndex at) {
    Constraints<T>& constraints = problem_.constraints;
    if (!constraints.path.mixes()) return true;
    for (Index v = 0; v < d_.n + d_.m; ++v) constraints.probe.input(v) = problem_.dynamics.input(v);
    constraints.probe.evaluate(time(at), Derivatives::none);
    for (Index c = 0; c < constraints.path.rows.of_functions; ++c) {
      const T excess = lane_of<T>(constraints.probe.excess(c), 0) / constraints.scales.terms(c);
      if (constraints.path.rows[c].mixed && !(excess <= root_epsilon<T>)) return false;
    }
    return true;
  }

  DiscreteProblem<T>& problem_;
  const Discretization<T>& d_;
  const T* size_;
};

}  // namespace rklqr::detail

#pragma once

#include <rklqr/constraints/control_bounds.hpp>
#include <rklqr/subproblem/active_set.hpp>
#include <rklqr/subproblem/bound_barrier.hpp>

namespace rklqr::detail {

/// Solves a Condensed problem whose only inequalities are bounds on its controls. The active-set method
/// usually needs one to three sweeps; where it cycles, the interior-point method finds the sides.
template <std::floating_point T>
class BoxSolver {
  using Limit = ActiveSetThresholds<T>;

 public:
  BoxSolver() = default;
  BoxSolver(const BoxSolver&) = delete;
  BoxSolver& operator=(const BoxSolver&) = delete;

  void resize(Index controls) {
    sides.controls.resize(controls);
    barrier_.prepare();
  }

  /// From the guess in `sides`. An unsettled solution is within the bounds too.
  [[gnu::noinline]] ActiveSetOutcome solve(const Condensed<T>& lq, Sweep<T>& sweep, SweepKernel<T> kernel,
                                           Safeguards& safeguards) {
    sides.bind(lq, sweep);
    const auto sweep_on_sides = [&] { return sides.add_terms(), kernel(lq, sweep); };
    const auto correct = [this] { return sides.correct(); };
    ActiveSetOutcome outcome = solve_by_active_set(sweep_on_sides, correct, {Limit::guesses});
    if (outcome == ActiveSetOutcome::unsettled) {
      safeguards.fire(Safeguard::bound_barrier);
      const auto sweep_for = [&](T gap) { return barrier_.add_terms(gap), kernel(lq, sweep); };
      if (!InteriorPoint<T, BoundBarrier<T>>(barrier_, safeguards)
               .solve_from_afar(sweep_for, Limit::plain_gap))
        return ActiveSetOutcome::not_convex;
      barrier_.guess_sides();
      outcome = solve_by_active_set(sweep_on_sides, correct, {2 * Limit::guesses});
    }
    if (outcome != ActiveSetOutcome::not_convex) sides.clamp();
    return outcome;
  }

  BoundSides<T> sides;

 private:
  BoundBarrier<T> barrier_{sides};
};

/// States the bounds on a step from z. `size` is each control's magnitude, or 0 if that is not known yet, and
/// `shift` holds what is added to each one's curvature, in the order of the box.
template <std::floating_point T>
[[gnu::noinline]] void bound_step(const Discretization<T>& d, const Trajectory<T>& z,
                                  const ControlMetric<T>& metric, const T* size, const T* shift,
                                  BoundSides<T>& box) {
  using Side = typename BoundSides<T>::Side;
  const Model<T>& model = *d.linear.model;
  const auto distance = [](T bound) { return bound == 0 ? infinity<T> : std::abs(bound); };
  for (Index v = 0; v < d.m; ++v) {
    const T low = model.u_min[v];
    const T high = model.u_max[v];
    const T nearest = std::min(distance(low), distance(high));
    const T scale = size[v] > smallest_size<T>() ? size[v] : std::isfinite(nearest) ? nearest : 1;
    for (Index k = 0; k < z.steps; ++k) {
      for (Index i = 0; i < d.own_controls(); ++i) {
        const T u = z.control(k, v, i);
        const Side side = u <= low + on_bound<T> * scale    ? Side::lower
                          : u >= high - on_bound<T> * scale ? Side::upper
                                                            : Side::free;
        const Index j = d.control_index(k, v, i);
        box.controls[j] = {low - u, high - u, d.control_weight(k, i) * metric.curvature(k, v, i),
                           scale,   shift[j], side};
      }
    }
  }
}

}  // namespace rklqr::detail

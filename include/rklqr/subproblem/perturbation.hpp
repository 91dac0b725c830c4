#pragma once

#include <rklqr/discretize/mesh.hpp>
#include <rklqr/discretize/trajectory.hpp>
#include <rklqr/subproblem/thresholds.hpp>

namespace rklqr::detail {

/// A smooth shape in step k. Each control and each attempt has its own frequency, so that products do not
/// cancel.
template <std::floating_point T>
T wave(const Mesh<T>& mesh, Index k, Index control, int attempt) {
  constexpr T radians = 5;  // over the horizon
  return 1 + std::sin(T((control + 1) * attempt) * radians * mesh[k].offset / mesh.horizon()) / 2;
}

/// The second attempt goes the other way, and further, in case a bound blocks the first or it was too faint.
template <std::floating_point T>
T perturbation_size(int attempt) {
  return (attempt == 2 ? -4 : 1) * SubproblemThresholds<T>::perturbation;
}

/// Leaves a stationary point of the cost or of the violation: changes the controls smoothly, and in another
/// way at each attempt, from 1. `size(v)` is control v's natural size, or zero if it has none.
template <std::floating_point T>
[[gnu::cold]] void perturb_controls(const Model<T>& model, const Mesh<T>& mesh, const auto& size, int attempt,
                                    Trajectory<T>& z) {
  for (Index v = 0; v < z.m; ++v) {
    const T amplitude =
        perturbation_size<T>(attempt) * (size(v) > std::sqrt(smallest_size<T>()) ? size(v) : 1);
    for (Index k = 0; k < z.steps; ++k) {
      for (Index i = 0; i < z.s && !model.is_idle(mesh[k].phase, v); ++i)
        z.control(k, v, i) = model.clamp(v, z.control(k, v, i) + amplitude * wave(mesh, k, v, attempt));
    }
  }
}

}  // namespace rklqr::detail

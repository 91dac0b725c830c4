#pragma once

#include <rklqr/discretize/mesh.hpp>
#include <rklqr/discretize/trajectory.hpp>
#include <rklqr/iteration/thresholds.hpp>

namespace rklqr::detail {

/// Leaves a stationary point of the cost or of the violation: changes the controls smoothly, and in another
/// way at each attempt, from 1. `size(v)` is control v's natural size, or zero if it has none.
template <std::floating_point T>
[[gnu::cold]] void perturb_controls(const Model<T>& model, const Mesh<T>& mesh, const auto& size, int attempt,
                                    Trajectory<T>& z) {
  // The second attempt goes the other way, and further, in case a bound blocks the first or it was too faint.
  const T share = (attempt == 2 ? -4 : 1) * StoppingThresholds<T>::perturbation;
  // Radians over the horizon. Each control has its own multiple, so that their products do not cancel.
  constexpr T wave = 5;
  for (Index v = 0; v < z.m; ++v) {
    const T amplitude = share * (size(v) > std::sqrt(smallest_size<T>()) ? size(v) : 1);
    for (Index k = 0; k < z.steps; ++k) {
      const T phase = T((v + 1) * attempt) * wave * mesh[k].offset / mesh.horizon();
      for (Index i = 0; i < z.s; ++i)
        z.control(k, v, i) = model.clamp(v, z.control(k, v, i) + amplitude * (1 + std::sin(phase) / 2));
    }
  }
}

}  // namespace rklqr::detail

#pragma once

#include <rklqr/constraints/control_bounds.hpp>

namespace rklqr::detail {

/// Replaces stage controls that may be anything by the nearest that the hold and the bounds allow. Steps keep
/// that, so only a guess and a perturbation need it.
template <std::floating_point T>
[[gnu::noinline]] void fit_to_hold(const Model<T>& model, const Scheme<T>& scheme, const Mesh<T>& mesh,
                                   Trajectory<T>& z) {
  if (z.holding.knots == 0) return;
  const T middle = dot(scheme.b, scheme.c, z.s);
  T spread = 0;
  for (Index i = 0; i < z.s; ++i) spread += scheme.b[i] * (scheme.c[i] - middle) * (scheme.c[i] - middle);
  for (Index v = 0; v < z.m; ++v) {
    for (Index batch = 0; batch < z.batches(); ++batch) {
      const Pack<T>* u = z.controls(batch).row(v);
      Pack<T> mean = u[0];
      Pack<T> slope{};
      for (Index i = 1; i < z.s; ++i) {
        mean += scheme.b[i] * (u[i] - u[0]);
        if (z.holding.knots == 2) slope += scheme.b[i] * (scheme.c[i] - middle) / spread * (u[i] - u[0]);
      }
      for (Index j = 0; j < z.holding.knots; ++j) z.knots(batch)(v, j) = mean + (T(j) - middle) * slope;
    }
    for (Index k = 1; z.holding.knots == 2 && k < z.steps; ++k) {
      if (!mesh.links(k)) z.knot(k, v, 0) = z.knot(k - 1, v, 1) = (z.knot(k, v, 0) + z.knot(k - 1, v, 1)) / 2;
    }
  }
  for (Index batch = 0; batch < z.batches(); ++batch) z.follow_knots(batch);
  clamp_controls(model, z);
}

}  // namespace rklqr::detail

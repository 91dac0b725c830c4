#pragma once

#include <rklqr/costate/interpolant.hpp>
#include <rklqr/discretize/discretization.hpp>

namespace rklqr::detail {

/// A control on a bound is stored as where it would be without it. That has a pole where H_uu vanishes, which
/// no polynomial follows. This levels each step near one that lies beyond the bound by the control's size
/// throughout.
template <std::floating_point T>
[[gnu::noinline]] void level_far_controls(Interpolant<T>& path, const Discretization<T>& d, const T* size) {
  constexpr T near_pole = 2;  // H_uu changes by this factor within the step, or is negative
  for (Index k = 0; k < path.mesh.steps(); ++k) {
    for (Index v = 0; v < path.m; ++v) {
      const auto u = [&](Index i) -> T& { return path.value(k, path.n + v, i); };
      const T bound = path.clamp(v, u(0));
      const T side = u(0) > bound ? 1 : -1;
      Index beyond = 0;
      while (beyond < path.basis->count && side * (u(beyond) - bound) >= size[v]) ++beyond;
      if (beyond < path.basis->count) continue;
      T least = infinity<T>;
      T most = 0;
      for (Index i = 0; i < d.s; ++i) {
        const T curvature = lane_of<T>(d.hessian_at(k / lanes<T>, d.n + v, d.n + v, i), k);
        least = std::min(least, curvature);
        most = std::max(most, curvature);
      }
      for (Index i = 0; most > near_pole * least && i < beyond; ++i) u(i) = bound + side * size[v];
    }
  }
}

}  // namespace rklqr::detail

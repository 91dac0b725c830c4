#pragma once

#include <rklqr/costate/interpolant.hpp>

namespace rklqr::detail {

/// A control on a bound is stored as where it would be without it. Where H_uu vanishes at tf, as it can with
/// no running cost, that has a pole, which no polynomial follows. This levels the steps that lead up to it,
/// as far back as they lie beyond the bound by the control's size.
template <std::floating_point T>
[[gnu::noinline]] void level_far_controls(Interpolant<T>& path, const T* size) {
  constexpr T pole = 1024;  // no smooth control grows so much between the last stage and the node
  const Index last = path.basis->count - 1;
  for (Index v = 0; v < path.m; ++v) {
    Index k = path.mesh.steps() - 1;
    const auto u = [&](Index i) -> T& { return path.value(k, path.n + v, i); };
    const T bound = path.clamp(v, u(last));
    if (!(std::abs(u(last) - bound) > pole * (std::abs(u(last - 1) - bound) + size[v]))) continue;
    const T side = u(last) > bound ? 1 : -1;
    u(last) = u(last - 1);
    for (; k >= 0; --k) {
      bool rising = side * (u(0) - bound) >= size[v];
      for (Index i = 0; i < last; ++i) rising = rising && side * (u(i + 1) - u(i)) >= 0;
      if (!rising) break;
      for (Index i = 0; i <= last; ++i) u(i) = bound + side * size[v];
    }
  }
}

}  // namespace rklqr::detail

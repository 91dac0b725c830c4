#pragma once

#include <rklqr/costate/interpolant.hpp>

namespace rklqr::detail {

/// A control on a bound is stored as where it would be without it. Where H_uu vanishes, as at the end of a
/// problem with no running cost, that has a pole, which no polynomial follows. This levels the steps that lie
/// wholly beyond a bound by the control's size, and holds the other steps' ends to their stages.
template <std::floating_point T>
[[gnu::noinline]] void level_far_controls(Interpolant<T>& path, const T* size) {
  using V = Pack<T>;
  constexpr T pole = 1024;  // times the size: no smooth control goes so far within a step
  const Index count = path.basis->count;
  for (Index v = 0; v < path.m; ++v) {
    const V above = broadcast(path.high(v) + size[v]);
    const V below = broadcast(path.low(v) - size[v]);
    for (Index batch = 0; batch < path.mesh.batches(); ++batch) {
      V* u = path.values[batch] + (path.n + v) * count;
      V least = u[0];
      V most = u[0];
      for (Index i = 1; i < count; ++i) {
        least = lane_min(least, u[i]);
        most = lane_max(most, u[i]);
      }
      for (Index i = 0; i < count; ++i) u[i] = least >= above ? above : most <= below ? below : u[i];
      for (const auto& [end, inner] : {std::pair<Index, Index>{0, 1}, {count - 1, count - 2}})
        u[end] = lane_max(u[end] - above, below - u[end]) > pole * size[v] ? u[inner] : u[end];
    }
  }
}

}  // namespace rklqr::detail

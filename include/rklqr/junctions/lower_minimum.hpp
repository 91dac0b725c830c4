#pragma once

#include <rklqr/constraints/junction.hpp>
#include <rklqr/costate/two_minima.hpp>
#include <rklqr/junctions/thresholds.hpp>
#include <rklqr/minima/jumps.hpp>
#include <rklqr/solution/result.hpp>

namespace rklqr::detail {

/// An optimum takes the lowest minimum of H at every time. This tries the controls on either side of each
/// jump at every stage, and gives the step that gains most the lower minimum, between two new jumps. Returns
/// whether there is such a step.
template <std::floating_point T>
[[gnu::cold]] bool insert_lower_minimum(TwoMinima<T>& minima, Result<T>& result, Structure<T>& structure) {
  using Kind = typename Junction<T>::Kind;
  const Mesh<T>& mesh = result.path.mesh;
  const Trajectory<T>& z = result.trajectory;
  const auto gain = [&](Index source, Index j) {
    return minima.find(z, stage_number(z, source), stage_number(z, j), stage_number(z, j)) ? -minima.excess()
                                                                                           : 0;
  };
  minima.reserve();
  const T least = JunctionThresholds<T>::least_gain * minima.range_of_h();
  T most = least;
  Index best = -1;
  Index source = -1;
  for (Index i = 0; i < structure.junctions.size(); ++i) {
    if (!structure.begins_jump(i) || !structure.junctions[i].changes_minimum()) continue;
    const Index after = mesh.locate(structure.junctions[i].offset) * z.s;
    for (Index j = 0; j < z.steps * z.s; ++j) {
      for (const Index side : {after - 1, after}) {
        if (!(gain(side, j) > most)) continue;
        most = -minima.excess();
        best = j;
        source = side;
      }
    }
  }
  if (best < 0) return false;
  const Index k = best / z.s;
  Interval<T> share{1, 0};  // of the step
  for (Index i = 0; i < z.s; ++i) {
    const T width = result.scheme->b[i] / 2;
    if (gain(source, k * z.s + i) > least / 2)
      share = {std::min(share.begin, result.scheme->c[i] - width),
               std::max(share.end, result.scheme->c[i] + width)};
  }
  gain(source, best);
  for (Index v = 0; v < z.m; ++v) {
    for (Index i = 0; i < result.path.basis->count; ++i)
      result.path.value(k, z.n + v, i) = minima.control(v, TwoMinima<T>::earlier);
  }
  for (const Index side : {0, 1}) {
    if (k + side == 0 || k + side == mesh.steps() || mesh[k + side].breakpoint || mesh[k + side].junction)
      continue;
    Junction<T> jump{Kind::jump, mesh[k].offset + std::clamp<T>(side == 0 ? share.begin : share.end, 0, 1) *
                                                      mesh.length(k)};
    jump.controls = ControlSet::all();
    (side == 0 ? jump.early : jump.late) = mesh[k + side].offset;
    structure.insert(jump);
  }
  return true;
}

}  // namespace rklqr::detail

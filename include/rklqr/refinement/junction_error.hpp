#pragma once

#include <rklqr/refinement/error_estimate.hpp>
#include <rklqr/refinement/junction_search.hpp>

namespace rklqr::detail {

/// What a kink with no node may leave in step k, relative to each control's `size`: a share of the control's
/// change there, or less if its last Chebyshev terms show the kink to be mild.
template <std::floating_point T>
T free_kink_error(const Interpolant<T>& path, Index k, const T* size) {
  using Limit = EstimateThresholds<T>;
  T most = 0;
  for (Index v = 0; v < path.m; ++v) {
    const T* u = path.samples(k, path.n + v);
    T change = 0;
    for (Index i = 1; i < path.basis->count; ++i)
      change = std::max(change, std::abs(path.clamp(v, u[i * lanes<T>]) - path.clamp(v, *u)));
    most = std::max(
        most, std::min(Limit::free_kink_share * change, Limit::free_kink_factor * path.tail(k, path.n + v)) /
                  size[v]);
  }
  return most;
}

/// Adds to the estimate of a pair of solutions what their junctions leave, and returns that. `size` holds the
/// magnitude of each control.
template <std::floating_point T>
[[gnu::cold]] T charge_junctions(const JunctionSearch<T>& search, const Mesh<T>& coarse,
                                 const Interpolant<T>& fine, const T* size, T tolerance,
                                 ErrorEstimate<T>& estimate) {
  using Limit = EstimateThresholds<T>;
  const Reading<T>& reading = search.reading();
  const auto blame = [&estimate](Index k, T error) {
    estimate.error_in(k) = std::max(estimate.error_in(k), error);
    estimate.ratio_in(k) = Limit::worst_ratio;
  };
  T error = search.error();
  // Both meshes may pin a kink that has no node to the same wrong time.
  const auto charge_nodeless = [&](const Junction<T>& junction) {
    if (junction.kind == Junction<T>::Kind::jump) return;
    const Index k = fine.mesh.locate(junction.offset);
    const T own = free_kink_error(fine, k, size);
    if (own > tolerance) blame(k, own);
    error = std::max(error, own);
  };
  for (const Junction<T>& junction : search.junctions()) {
    if (reading.chatters_at(junction.offset)) continue;
    const T moved = std::abs(junction.offset - coarse[fine.mesh.locate(junction.offset) / 2].offset);
    if (junction.placed)
      error = std::max(error, search.error() + Limit::kept_move * junction.sensitivity * moved);
    else
      charge_nodeless(junction);
  }
  for (const Junction<T>& junction : reading.nodeless) {
    if (reading.is_left_free(junction)) charge_nodeless(junction);
  }
  estimate.likely = std::max(estimate.likely, error);
  estimate.control = std::max(estimate.control, error);
  if (reading.any_unresolved()) error = std::max(error, 2 * tolerance);
  for (Index k = 0; k < fine.mesh.steps(); ++k) {
    if (reading.unresolved[k]) blame(k, std::max(error, estimate.control));
  }
  return error;
}

}  // namespace rklqr::detail

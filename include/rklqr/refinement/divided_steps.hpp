#pragma once

#include <rklqr/discretize/mesh.hpp>
#include <rklqr/refinement/thresholds.hpp>

namespace rklqr::detail {

/// Lists where the steps begin once step k of `mesh` is in parts[k] equal parts. A step that is too short to
/// divide stays whole.
template <std::floating_point T>
void list_divided_steps(const Mesh<T>& mesh, Buffer<Index>& parts, Buffer<T>& offsets) {
  using Limit = PlainThresholds<T>;
  offsets.resize(0);
  const auto part = [&](Index k) {
    return k < 0 || k == mesh.steps() ? infinity<T> : mesh.length(k) / T(parts[k]);
  };
  for (Index k = 0; k < mesh.steps(); ++k) {
    if (mesh.length(k) < mesh.shortest_step()) parts[k] = 1;
    for (Index j = 0; j < parts[k]; ++j) offsets.append(mesh[k].offset + part(k) * T(j));
    // A junction may move out of its short steps, and should not find a long one beside them.
    for (T gap = Limit::grading * part(k - 1); gap < Limit::graded_share * part(k); gap *= Limit::grading)
      offsets.append(mesh[k].offset + gap);
    for (T gap = Limit::grading * part(k + 1); gap < Limit::graded_share * part(k); gap *= Limit::grading)
      offsets.append(mesh[k + 1].offset - gap);
  }
  std::sort(offsets.begin(), offsets.end());
}

}  // namespace rklqr::detail

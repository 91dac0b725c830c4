#pragma once

#include <rklqr/constraints/activity.hpp>
#include <rklqr/constraints/discrete_problem.hpp>

// Where the Hamiltonian does not determine the control.
namespace rklqr::detail {

/// Lists each run of steps that `is_in(k)`, if it has at least this many steps and lasts at least this long.
template <std::floating_point T>
void list_undetermined(const auto& is_in, Index least_steps, T least_length, Result<T>& result) {
  const Mesh<T>& mesh = result.path.mesh;
  result.undetermined.resize(0);
  for (Index first = 0, end = 0; first < mesh.steps(); first = end + 1) {
    for (end = first; end < mesh.steps() && is_in(end);) ++end;
    if (end - first >= least_steps && mesh[end].offset - mesh[first].offset >= least_length)
      result.undetermined.append({mesh[first].time, mesh[end].time});
  }
}

/// Whether H is linear in the affine controls and in all the states that they move, to within this change of
/// the cost. On a singular arc it then has no slope either, so any control that rejoins the path is as good.
/// `size` holds the magnitudes of x and u.
template <std::floating_point T>
[[gnu::cold]] bool is_flat(const DiscreteProblem<T>& problem, const T* size, T change) {
  const Model<T>& model = problem.model;
  const Linearization<T>& linear = problem.d.linear;
  Buffer<bool> moved;
  moved.assign_zero(model.size());
  for (Index v = 0; v < model.m; ++v) moved[model.n + v] = model.enters_linearly(v);
  for (Index j = 0; j < model.n * model.n * model.size(); ++j) {
    const Index e = j / model.size() % model.n;
    moved[e] = moved[e] || (moved[j % model.size()] && linear.largest_slope(e, j % model.size()) != 0);
  }
  T bend = 0;
  for (Index v = 0; v < model.size(); ++v) {
    for (Index g = 0; g <= v && moved[v]; ++g) {
      const T entry =
          linear.largest_cost_hessian[packed(v, g)] + linear.largest_dynamics_hessian[packed(v, g)];
      bend += moved[g] ? problem.d.mesh.horizon() * entry * size[v] * size[g] : 0;
    }
  }
  return bend <= change;
}

}  // namespace rklqr::detail

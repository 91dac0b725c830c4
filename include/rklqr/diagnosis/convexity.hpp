#pragma once

#include <rklqr/constraints/discrete_problem.hpp>

namespace rklqr::detail {

/// Whether a symmetric matrix is positive semidefinite, but for rounding. `work` is a square of its size.
template <std::floating_point T>
bool semidefinite(const auto& entry, const View<T>& work) {
  // Raising the diagonal by half the digits keeps the elimination of a singular matrix from failing.
  for (Index r = 0; r < work.rows; ++r) {
    for (Index c = 0; c < work.cols; ++c) work(r, c) = entry(r, c) * (r == c ? 1 + root_epsilon<T> : 1);
  }
  for (Index j = 0; j < work.rows; ++j) {
    if (work(j, j) > 0) {
      eliminate(work, j);
    } else if (std::any_of(work.row(j) + j, work.row(j) + work.cols, [](T value) { return value != 0; })) {
      return false;
    }
  }
  return true;
}

/// Whether every term of Newton's model is convex, where the problem was last evaluated. Then so is the
/// model, whatever rounding has made of a pivot.
template <std::floating_point T>
[[gnu::cold]] bool terms_are_convex(const Linearization<T>& linear, const TerminalConstraint<T>& terminal,
                                    Index steps, const View<T>& work) {
  for (Index k = 0; k < steps; ++k) {
    for (Index i = 0; i < linear.scheme->stages; ++i) {
      const auto hamiltonian = [&](Index r, Index c) {
        const T of_dynamics =
            linear.has_dynamics_hessian ? lane_of<T>(linear.dynamics_hessian(k / lanes<T>)(r, c, i), k) : 0;
        return lane_of<T>(linear.cost_hessian(k / lanes<T>)(r, c, i), k) + of_dynamics;
      };
      if (!semidefinite(hamiltonian, work)) return false;
    }
  }
  for (Index j = 0; j <= linear.links.size(); ++j) {
    const auto at_end = [&](Index r, Index c) {
      return linear.end_cost(j).hessian(r, c) + terminal.hessian(j, r, c) +
             (j < linear.links.size() ? linear.links.jump_hessian(j, r, c) : 0);
    };
    if (!semidefinite(at_end, work.block(0, 0, linear.model->n, linear.model->n))) return false;
  }
  const auto at_start = [&linear](Index r, Index c) {
    return linear.model->starts_free(r) && linear.model->starts_free(c) ? linear.initial.hessian(r, c) : 0;
  };
  return semidefinite(at_start, work.block(0, 0, linear.model->n, linear.model->n));
}

}  // namespace rklqr::detail

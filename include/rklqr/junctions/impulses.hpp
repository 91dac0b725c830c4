#pragma once

#include <rklqr/iteration/mesh_solver.hpp>

namespace rklqr::detail {

/// The jumps of the costate at the nodes, as multiples of the rows' gradients.
template <std::floating_point T>
class Impulses {
 public:
  /// The solver must still hold the result.
  Impulses(MeshSolver<T>& solver, Result<T>& result)
      : activity_(solver.activity()),
        plan_(solver.kernels.plan),
        probe_(solver.probe()),
        size_(solver.subproblem().scales.states()),
        path_(result.path),
        z_(result.trajectory),
        b_(result.scheme->b) {
    jump_.resize(z_.n);
  }

  /// Where a boundary arc ends, the row acts by a given force. What that lacks of the true impulse rings
  /// along the arc, and parts the nodes' costates from the stages'. This corrects each force in the result,
  /// and returns the largest change, relative.
  [[gnu::cold]] T correct_forces() {
    T largest = 0;
    for (Index k = 0; k < z_.steps; ++k) {
      for (Index c = 0;
           c < z_.rows && (path_.mesh[k + 1].junction || path_.mesh[k + 1].breakpoint || k + 1 == z_.steps);
           ++c) {
        if (activity_.role(k, c, z_.s + 1) != RowRole::force) continue;
        const bool goes_on = !path_.mesh.ends_phase(k) && activity_.role(k + 1, c, 0) == RowRole::equality;
        for (Index e = 0; e < z_.n; ++e) jump_[e] = ringing(k, e, 1) - (goes_on ? ringing(k + 1, e, 0) : 0);
        const T change = take_along(c, k, 1);
        z_.density(k, c, z_.s + 1) += change / (b_[0] * path_.mesh.length(k));
        largest = worse(largest, std::abs(change) * activity_.scales.terms(c) / activity_.scales.energy);
      }
    }
    return largest;
  }

  /// That of row c at node k. Rows that share a node must come one after another.
  T at_node(Index c, Index k) {
    const Index last = (path_.basis->count - 1) * lanes<T>;
    for (Index e = 0; e < z_.n && k != node_; ++e)
      jump_[e] = path_.samples(k - 1, z_.n + z_.m + e)[last] - *path_.samples(k, z_.n + z_.m + e);
    node_ = k;
    return std::max<T>(take_along(c, k, 0), 0);
  }

 private:
  /// The stages' costate, continued to an end of step k, less that of the node.
  [[nodiscard]] T ringing(Index k, Index e, Index side) const {
    T stages[max_points / 2];
    for (Index i = 0; i < z_.s; ++i) stages[i] = z_.stage_costate(k, e, i);
    plan_.of_stages.remove_ringing(1, stages);
    return plan_.at_node(side, stages) - z_.data.at(k, z_.at.p_start + side * z_.n + e);
  }

  /// Takes out of the jump its part along the gradient of row c, at an end of step k. Returns that multiple.
  T take_along(Index c, Index k, Index side) {
    probe_.evaluate(path_, k, T(side), Derivatives::first);
    T along = 0;
    T length = 0;
    for (Index e = 0; e < z_.n; ++e) {
      along += probe_.slope(c, e) * size_[e] * size_[e] * jump_[e];
      length += probe_.slope(c, e) * size_[e] * size_[e] * probe_.slope(c, e);
    }
    const T share = length > 0 ? along / length : 0;
    for (Index e = 0; e < z_.n; ++e) jump_[e] -= share * probe_.slope(c, e);
    return share;
  }

  const Activity<T> activity_;
  const InterpolationPlan<T>& plan_;
  RowProbe<T>& probe_;
  const T* size_;  // of each state
  const Interpolant<T>& path_;
  Trajectory<T>& z_;
  const T* b_;
  Buffer<T> jump_;
  Index node_ = -1;  // that the jump is of
};

}  // namespace rklqr::detail

#pragma once

#include <rklqr/discretize/mesh.hpp>
#include <rklqr/discretize/trajectory.hpp>
#include <rklqr/linalg/gauss_jordan.hpp>

namespace rklqr::detail {

/// A second start for a problem with no guess of the state. Over a long horizon, an optimum spends most of
/// its time where the running cost is least. From x0 held, Newton's method may have to carry the transition
/// there along the whole horizon, by a fraction of its own length at each iteration.
template <std::floating_point T>
class CheapestStates {
 public:
  CheapestStates(const Model<T>& model, PointEvaluation<T>& running) : cost_(running), n_(model.own_states) {}

  /// Takes the memory that `move` needs.
  void reserve() { work_.resize(n_ * (n_ + 1)); }

  /// Moves the states of each step to a minimum of the running cost. Returns whether any moved.
  [[gnu::cold]] bool move(const Mesh<T>& mesh, Trajectory<T>& z) {
    reserve();
    bool moved = false;
    for (Index k = 0; k < z.steps; ++k) {
      // Each step goes on from the last one's minimum, so that an angle stays on one turn.
      for (Index v = k == 0 || mesh.links(k) ? 0 : n_; v < z.n + z.m; ++v) cost_.input(v) = z.stage(k, v, 0);
      for (int count = 0; count < most_iterations && descend(mesh.time_in(k, T(0.5))); ++count) moved = true;
      for (Index e = 0; e < n_; ++e) {
        for (Index i = 0; i < z.s; ++i) z.stage(k, e, i) = cost_.input(e);
        z.end_state(k, e) = cost_.input(e);
        if (!mesh.ends_phase(k)) z.start_state(k + 1, e) = cost_.input(e);
      }
    }
    return moved;
  }

 private:
  /// A start need not be accurate.
  static constexpr int most_iterations = 4;

  /// Takes Newton's step in x, if that lowers the cost. States that the cost does not curve in stay.
  bool descend(T t) {
    cost_.evaluate(t, Derivatives::second);
    const T before = cost_.value(0);
    const View<T> system{work_.data(), n_, n_ + 1};
    for (Index e = 0; e < n_; ++e) {
      const bool curved = cost_.hessian(e, e) > 0;
      for (Index g = 0; g < n_; ++g) system(e, g) = curved ? cost_.hessian(e, g) : 0;
      system(e, e) = curved ? (1 + root_epsilon<T>)*system(e, e) : 1;  // so that a semidefinite one serves
      system(e, n_) = curved ? -cost_.jacobian(0, e) : 0;
    }
    if (!gauss_jordan(system.data, system.rows, system.cols)) return false;
    for (Index e = 0; e < n_; ++e)
      system(e, n_) = std::exchange(cost_.input(e), cost_.input(e) + system(e, n_));
    cost_.evaluate(t, Derivatives::none);
    if (cost_.value(0) < before) return true;
    for (Index e = 0; e < n_; ++e) cost_.input(e) = system(e, n_);
    return false;
  }

  PointEvaluation<T>& cost_;
  const Index n_;
  Buffer<T> work_;
};

}  // namespace rklqr::detail

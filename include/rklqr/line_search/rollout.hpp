#pragma once

#include <rklqr/discretize/discretization.hpp>
#include <rklqr/linalg/gauss_jordan.hpp>
#include <rklqr/riccati/sweep.hpp>

namespace rklqr::detail {

/// Simulates the method step by step: for single shooting, restoration, and a guess that has no states.
template <std::floating_point T>
class Rollout {
 public:
  /// `state_size` holds the magnitude of each state, or zeros.
  Rollout(const Model<T>& model, const Scheme<T>& scheme, const Mesh<T>& mesh, PointEvaluation<T>& dynamics,
          const T* state_size)
      : model_(model),
        scheme_(scheme),
        mesh_(mesh),
        f_(dynamics),
        state_size_(state_size),
        n_(model.n),
        s_(scheme.stages) {
    work_.resize(n_ * (1 + s_) + (scheme.is_explicit ? 0 : n_ * s_ * (n_ * s_ + 1)));
    if (model.jump != nullptr) jump_.bind(*model.jump);
  }

  /// Replaces the states of z by those that its controls give. The gains of `feedback`, if it is given,
  /// correct the controls for the difference. Returns false if a step fails; z is then spoilt from that step
  /// on.
  [[gnu::cold]] bool run(Trajectory<T>& z, const Sweep<T>* feedback) {
    T* x = work_.data();
    z.delays.clear_from(0);
    for (Index e = 0; e < n_; ++e) x[e] = model_.starts_free(e) ? z.state(0, e) : model_.x0[e];
    for (Index k = 0; k < z.steps; ++k) {
      if (mesh_.links(k)) cross_link(z, k, x);
      if (feedback != nullptr && z.holding.knots == 0) correct_controls(z, k, feedback->K(k), x);
      if (feedback != nullptr && z.holding.knots > 0) correct_knots(z, k, feedback->K(k), x);
      for (Index e = 0; e < n_; ++e) {
        for (Index i = 0; i < s_; ++i)
          z.stage(k, e, i) = feedback != nullptr ? z.stage(k, e, i) + (x[e] - z.state(k, e)) : x[e];
        z.start_state(k, e) = x[e];
      }
      failed_time = mesh_[k].time;
      if (!(scheme_.is_explicit ? explicit_stages(z, k) : implicit_stages(z, k))) return false;
      for (Index e = 0; e < n_; ++e) {
        z.end_state(k, e) = x[e] += mesh_.length(k) * dot(scheme_.b, slopes().row(e), s_);
        if (!std::isfinite(x[e])) return false;
      }
    }
    return true;
  }

  /// The same, but z changes only if the simulation succeeds. `spare` is spoilt.
  bool replace(Trajectory<T>& z, Trajectory<T>& spare, const Sweep<T>* feedback = nullptr) {
    spare = z;
    if (!run(spare, feedback)) return false;
    std::swap(z, spare);
    return true;
  }

  T failed_time = 0;

 private:
  /// Newton's method on one step either converges in a few iterations or wanders.
  static constexpr int most_iterations = 30;
  /// After a relative change this small, one more iteration reaches rounding.
  static constexpr T small_change = 16 * root_epsilon<T>;

  /// f, with a column for each stage.
  View<T> slopes() { return {work_.data() + n_, n_, s_}; }
  /// [I - h a (x) A | residual], with the unknowns state by state.
  View<T> system() { return {work_.data() + n_ * (1 + s_), n_ * s_, n_ * s_ + 1}; }
  [[nodiscard]] View<const T> a() const { return {scheme_.a, s_, s_}; }

  /// Replaces the state x that arrives at node k by the one that leaves.
  void cross_link(const Trajectory<T>& z, Index k, T* x) {
    const Index j = mesh_[k].phase;
    for (Index e = 0; e < n_; ++e) jump_.input(e) = x[e];
    jump_.evaluate(model_.time_for_end(j - 1), Derivatives::none);
    for (Index e = 0; e < n_; ++e) x[e] = model_.restarts_free(j, e) ? z.state(k, e) : jump_.value(e);
  }

  void correct_controls(Trajectory<T>& z, Index k, View<const T> K, const T* x) const {
    for (Index v = 0; v < z.m; ++v) {
      for (Index i = 0; i < s_; ++i) {
        T u = z.control(k, v, i);
        for (Index e = 0; e < n_; ++e) u += K(v * s_ + i, e) * (x[e] - z.state(k, e));
        z.control(k, v, i) = model_.clamp(v, u);
      }
    }
  }

  /// A first knot of two has already moved, as the last of the step before.
  void correct_knots(Trajectory<T>& z, Index k, View<const T> K, const T* x) const {
    const Index last = z.holding.knots - 1;
    const bool shared = last > 0 && k > 0 && !mesh_.links(k);
    for (Index v = 0; v < z.m; ++v) {
      T u = z.knot(k, v, last);
      for (Index e = 0; e < n_; ++e) u += K(v, e) * (x[e] - z.state(k, e));
      for (Index g = 0; g < z.m && shared; ++g)
        u += K(v, n_ + g) * (z.knot(k - 1, g, last) - z.knot(k, g, 0));
      z.knot(k, v, last) = model_.clamp(v, u);
    }
    for (Index v = 0; v < z.m && shared; ++v) z.knot(k, v, 0) = z.knot(k - 1, v, last);
    z.follow_knots(k / lanes<T>);
  }

  void evaluate(const Trajectory<T>& z, Index k, Index i, Derivatives derivatives) {
    for (Index v = 0; v < n_ + z.m; ++v) f_.input(v) = z.stage(k, v, i);
    f_.evaluate(mesh_.time_in(k, scheme_.c[i]), derivatives);
    for (Index e = 0; e < n_; ++e) slopes()(e, i) = f_.value(e);
  }

  bool explicit_stages(Trajectory<T>& z, Index k) {
    for (Index i = 0; i < s_; ++i) {
      for (Index e = 0; e < n_; ++e)
        z.stage(k, e, i) = z.state(k, e) + mesh_.length(k) * dot(a().row(i), slopes().row(e), i);
      evaluate(z, k, i, Derivatives::none);
    }
    return true;
  }

  bool implicit_stages(Trajectory<T>& z, Index k) {
    int small_changes = 0;
    for (int count = 0; count < most_iterations; ++count) {
      linearize_stages(z, k);
      if (small_changes == 2) return true;
      if (!gauss_jordan(system().data, system().rows, system().cols)) return false;
      small_changes = move_stages(z, k) ? small_changes + 1 : 0;
    }
    return false;
  }

  void linearize_stages(const Trajectory<T>& z, Index k) {
    const T h = mesh_.length(k);
    for (Index j = 0; j < s_; ++j) {
      evaluate(z, k, j, Derivatives::first);
      for (Index e = 0; e < n_; ++e) {
        for (Index g = 0; g < n_; ++g) {
          const View<T> block = system().block(e * s_, g * s_, s_, s_);
          for (Index i = 0; i < s_; ++i)
            block(i, j) = T(e == g && i == j) - h * a()(i, j) * f_.jacobian(e, g);
        }
      }
    }
    for (Index e = 0; e < n_; ++e) {
      for (Index i = 0; i < s_; ++i)
        right_side(e, i) = (z.state(k, e) - z.stage(k, e, i)) + h * dot(a().row(i), slopes().row(e), s_);
    }
  }

  T& right_side(Index e, Index i) { return system()(e * s_ + i, n_ * s_); }

  /// Returns whether the change was small.
  bool move_stages(Trajectory<T>& z, Index k) {
    bool settled = true;
    for (Index e = 0; e < n_; ++e) {
      T size = state_size_[e];  // a state that is zero still has the rounding of its rate's terms
      for (Index v = 0; v < n_ + z.m; ++v)
        size += root_epsilon<T> * mesh_.length(k) * std::abs(f_.jacobian(e, v) * f_.input(v));
      for (Index i = 0; i < s_; ++i) {
        z.stage(k, e, i) += right_side(e, i);
        settled = settled && std::abs(right_side(e, i)) <= small_change * (size + std::abs(z.stage(k, e, i)));
      }
    }
    return settled;
  }

  const Model<T>& model_;
  const Scheme<T>& scheme_;
  const Mesh<T>& mesh_;
  PointEvaluation<T>& f_;
  PointEvaluation<T> jump_;
  const T* state_size_;
  const Index n_, s_;
  Buffer<T> work_;
};

}  // namespace rklqr::detail

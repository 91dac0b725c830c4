#pragma once

#include <rklqr/solver/workspace.hpp>

namespace rklqr::detail {

/// Simulates the method step by step, for single shooting and for a guess that has no states.
template <std::floating_point T>
class Rollout {
 public:
  Rollout(Workspace<T>& w, Trajectory<T>& z) : w_(w), z_(z), n_(z.n), s_(z.s), f_(w.probe[0]) {}

  /// Replaces the states of z by those that its controls give. With `feedback`, the sweep's gains correct the
  /// controls for the difference. Returns false if a step fails; z is then spoilt from that step on.
  [[gnu::cold]] bool run(bool feedback) {
    T* x = w_.scratch.data();
    std::copy_n(w_.model.x0, n_, x);
    for (Index k = 0; k < z_.steps; ++k) {
      if (feedback) correct_controls(k, x);
      for (Index e = 0; e < n_; ++e) {
        for (Index i = 0; i < s_; ++i)
          z_.stage(k, e, i) = feedback ? z_.stage(k, e, i) + (x[e] - z_.state(k, e)) : x[e];
        z_.set_state(k, e, x[e]);
      }
      failed_step = k;
      if (!(w_.kernels.scheme.is_explicit ? explicit_stages(k) : implicit_stages(k))) return false;
      for (Index e = 0; e < n_; ++e) {
        x[e] += weighted_slope(k, w_.kernels.scheme.b, e, s_);
        if (!std::isfinite(x[e])) return false;
      }
    }
    for (Index e = 0; e < n_; ++e) z_.set_state(z_.steps, e, x[e]);
    return true;
  }

  Index failed_step = 0;

 private:
  T* slopes() { return w_.scratch.data() + n_; }

  T weighted_slope(Index k, const T* weights, Index e, Index stages) {
    T sum = 0;
    for (Index j = 0; j < stages; ++j) sum += weights[j] * slopes()[e * s_ + j];
    return w_.d.mesh.length(k) * sum;
  }

  void correct_controls(Index k, const T* x) {
    const Condensed<T>& lq = w_.d.condensed;
    for (Index j = 0; j < lq.nu; ++j) {
      T& u = z_.stage(k, n_ + j / s_, j % s_);
      for (Index e = 0; e < n_; ++e)
        u += w_.sweep.gain[(k * lq.nu + j) * lq.state_width + e] * (x[e] - z_.state(k, e));
      u = w_.model.clamp(j / s_, u);
    }
  }

  void evaluate(Index k, Index i, Derivatives derivatives) {
    for (Index v = 0; v < n_ + z_.m; ++v) f_.input(v) = z_.stage(k, v, i);
    f_.evaluate(w_.d.mesh.time_in(k, w_.kernels.scheme.c[i]), derivatives);
    for (Index e = 0; e < n_; ++e) slopes()[e * s_ + i] = f_.value(e);
  }

  bool explicit_stages(Index k) {
    for (Index i = 0; i < s_; ++i) {
      for (Index e = 0; e < n_; ++e)
        z_.stage(k, e, i) = z_.state(k, e) + weighted_slope(k, w_.kernels.scheme.a + i * s_, e, i);
      evaluate(k, i, Derivatives::none);
    }
    return true;
  }

  /// Newton's method, and one more step once the last was below the square root of rounding.
  bool implicit_stages(Index k) {
    const Index size = n_ * s_;
    const T* a = w_.kernels.scheme.a;
    const T h = w_.d.mesh.length(k);
    T* system = w_.d.dense.data();
    int small_steps = 0;
    for (int count = 0; count < 30; ++count) {
      for (Index j = 0; j < s_; ++j) {
        evaluate(k, j, Derivatives::first);
        for (Index r = 0; r < size; ++r) {
          for (Index g = 0; g < n_; ++g) {
            system[r * (size + 1) + g * s_ + j] =
                T(r == g * s_ + j) - h * a[r % s_ * s_ + j] * f_.jacobian(r / s_, g);
          }
        }
      }
      if (small_steps == 2) return true;
      for (Index r = 0; r < size; ++r) {
        system[r * (size + 1) + size] = (z_.state(k, r / s_) - z_.stage(k, r / s_, r % s_)) +
                                        weighted_slope(k, a + r % s_ * s_, r / s_, s_);
      }
      if (!gauss_jordan(system, size, size + 1)) return false;
      bool small = true;
      for (Index r = 0; r < size; ++r) {
        const T change = system[r * (size + 1) + size];
        T terms = std::abs(z_.stage(k, r / s_, r % s_) += change) + w_.scales.size[r / s_];
        for (Index v = 0; v < n_ + z_.m; ++v)
          terms += std::sqrt(epsilon<T>) * h * std::abs(f_.jacobian(r / s_, v) * f_.input(v));
        small = small && std::abs(change) <= 16 * std::sqrt(epsilon<T>) * terms;
      }
      small_steps = small ? small_steps + 1 : 0;
    }
    return false;
  }

  Workspace<T>& w_;
  Trajectory<T>& z_;
  const Index n_, s_;
  PointEvaluation<T>& f_;
};

}  // namespace rklqr::detail

#pragma once

#include <rklqr/discretize/condensed.hpp>

namespace rklqr::detail {

/// The Riccati recursion across the delays. A delay is a step with one control d, and x_after = x + shift d.
/// Matrices have the layout of a node's.
template <std::floating_point T>
class DelaySweep {
 public:
  void resize(const Condensed<T>& lq) {
    head_ = lq.n + 1;
    width_ = lq.state_width;
    data_.assign_zero(lq.delays() * (head_ + vectors) * width_);
    lengths_.resize(lq.delays());
  }

  /// From the value matrix after delay j to the one before it. Returns false if the pivot has the wrong sign.
  [[gnu::noinline]] bool backward(const Condensed<T>& lq, Index j, const T* after) {
    const typename Condensed<T>::template Delay<const T> delay = lq.delay(j);
    const View<T> P{row(j, 0), head_, head_, width_};
    T* coupling = row(j, head_ + gain);
    std::copy_n(after, head_ * width_, P.data);
    for (Index e = 0; e < head_; ++e) coupling[e] = dot(P.row(e), delay.shift, lq.n);
    const T pivot = *delay.curvature + dot(coupling, delay.shift, lq.n);
    if (!(*delay.sense * pivot > 0)) return false;
    for (Index e = 0; e < head_; ++e) coupling[e] += delay.coupling[e];
    for (Index e = 0; e < head_; ++e) {
      if (e < lq.n) P(lq.n, e) += delay.gradient[e];
      for (Index g = 0; g <= e; ++g) P(g, e) = P(e, g) += delay.M(e, g) - coupling[e] * coupling[g] / pivot;
    }
    P(lq.n, lq.n) = 0;
    for (Index e = 0; e < head_; ++e) coupling[e] /= -pivot;
    return true;
  }

  /// Replaces the state x that arrives at delay j by the one that leaves.
  [[gnu::noinline]] void forward(const Condensed<T>& lq, Index j, T* x) {
    x[lq.n] = 1;
    std::copy_n(x, head_, row(j, head_ + arrived_state));
    for (Index e = 0; e < lq.n; ++e) row(j, head_ + arrived_costate)[e] = dot(row(j, e), x, head_);
    lengths_[j] = dot(row(j, head_ + gain), x, head_);
    for (Index e = 0; e < lq.n; ++e) x[e] += lq.delay(j).shift[e] * lengths_[j];
  }

  /// d.
  [[nodiscard]] T length(Index j) const { return lengths_[j]; }

  // Of what arrives at delay j.
  [[nodiscard]] const T* value(Index j) const { return data_.data() + j * (head_ + vectors) * width_; }
  [[nodiscard]] const T* state(Index j) const { return value(j) + (head_ + arrived_state) * width_; }
  [[nodiscard]] const T* costate(Index j) const { return value(j) + (head_ + arrived_costate) * width_; }

 private:
  /// The rows after a delay's value matrix.
  enum Vector : Index { gain, arrived_state, arrived_costate, vectors };

  T* row(Index j, Index r) { return data_.data() + (j * (head_ + vectors) + r) * width_; }

  Index head_ = 0, width_ = 0;
  Buffer<T> data_, lengths_;
};

}  // namespace rklqr::detail

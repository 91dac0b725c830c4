#pragma once

#include <rklqr/discretize/condensed.hpp>

namespace rklqr::detail {

/// The Riccati recursion across the links. A link is a step whose controls are the free entries of the state
/// that leaves it. Matrices have the layout of a node's.
template <std::floating_point T>
class LinkSweep {
 public:
  void resize(const Condensed<T>& lq) {
    head_ = lq.n + 1;
    width_ = lq.state_width;
    data_.assign_zero(lq.links() * (2 * head_ + 2) * width_);
    work_.resize(lq.links() > 0 ? 2 * head_ * width_ : 0);
  }

  /// From the value matrix after link j to the one before it: M + D'QD, where Q is what eliminating the free
  /// states leaves. Returns false if a pivot is not positive.
  [[gnu::noinline]] bool backward(const Condensed<T>& lq, Index j, const T* after) {
    const View<T> Q = square(work_.data());
    const View<T> QD = square(Q.row(head_));
    const View<T> P = square(block(j));
    const View<const T> D = lq.link_map(j);
    std::copy_n(after, head_ * width_, Q.data);
    for (Index e = 0; e < lq.n; ++e) {
      if (lq.link_curvature(j)[e] >= 0 && !eliminate_state(Q, e, lq.link_curvature(j)[e], gains(j).row(e)))
        return false;
    }
    QD.fill(0);
    std::copy_n(lq.link_cost(j).data, head_ * width_, P.data);
    for_entries(D, [&](Index e, Index g) {
      for (Index r = 0; r < head_; ++r) QD(r, g) += Q(r, e) * D(e, g);
    });
    for_entries(D, [&](Index e, Index g) {
      for (Index c = 0; c <= g; ++c) P(c, g) = P(g, c) += D(e, g) * QD(e, c);
    });
    P(lq.n, lq.n) = 0;
    return true;
  }

  /// Replaces the state x that arrives at link j by the one that leaves.
  [[gnu::noinline]] void forward(const Condensed<T>& lq, Index j, T* x) {
    T* arrived = gains(j).row(head_);
    x[lq.n] = 1;
    std::copy_n(x, head_, arrived);
    for (Index e = 0; e < lq.n; ++e) {
      arrived[width_ + e] = dot(value(j) + e * width_, arrived, head_);
      x[e] = dot(lq.link_map(j).row(e), arrived, head_);
    }
    for (Index e = lq.n - 1; e >= 0; --e) {
      if (lq.link_curvature(j)[e] >= 0) x[e] = dot(gains(j).row(e), x, head_);
    }
  }

  // Of what arrives at link j.
  [[nodiscard]] const T* value(Index j) const { return data_.data() + j * (2 * head_ + 2) * width_; }
  [[nodiscard]] const T* state(Index j) const { return value(j) + 2 * head_ * width_; }
  [[nodiscard]] const T* costate(Index j) const { return state(j) + width_; }

 private:
  T* block(Index j) { return data_.data() + j * (2 * head_ + 2) * width_; }
  View<T> square(T* data) const { return {data, head_, head_, width_}; }
  /// Each free state is its row times the states that were not eliminated before it, and 1.
  View<T> gains(Index j) { return square(block(j) + head_ * width_); }

  static void for_entries(View<const T> matrix, const auto& visit) {
    for (Index r = 0; r < matrix.rows; ++r) {
      for (Index c = 0; c < matrix.cols; ++c) {
        if (matrix(r, c) != 0) visit(r, c);
      }
    }
  }

  static bool eliminate_state(const View<T>& Q, Index e, T curvature, T* gain) {
    const T pivot = Q(e, e) + curvature;
    if (!(pivot > 0)) return false;
    for (Index c = 0; c < Q.cols; ++c) gain[c] = c == e ? 0 : -Q(e, c) / pivot;
    for (Index r = 0; r < Q.rows; ++r) {
      for (Index c = 0; c < Q.cols; ++c) Q(r, c) += Q(r, e) * gain[c];
    }
    for (Index c = 0; c < Q.cols; ++c) Q(e, c) = Q(c, e) = 0;
    return true;
  }

  Index head_ = 0, width_ = 0;
  Buffer<T> data_, work_;
};

}  // namespace rklqr::detail

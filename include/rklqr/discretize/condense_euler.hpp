#pragma once

#include <rklqr/discretize/discretization.hpp>

namespace rklqr::detail {

/// The Condenser of a model that only steps. Its one stage is the step's start, so E = I and F = 0, and the
/// condensed matrices have just the entries of the Jacobian and the Hessian.
template <std::floating_point T>
class EulerCondenser {
  using V = Pack<T>;

 public:
  static void run(Discretization<T>& d, Index batch) {
    EulerCondenser step(d, batch);
    step.node_matrices();
    step.cost_matrix();
  }
  static void run_cost(Discretization<T>& d, Index batch) { EulerCondenser(d, batch).cost_matrix(); }

 private:
  EulerCondenser(Discretization<T>& d, Index batch)
      : d_(d),
        batch_(batch),
        n_(d.n),
        one_(d.condensed.n),
        width_(d.condensed.width),
        stride_(d.condensed.stride),
        live_(stride_ == 0 ? 1 : d.mesh.live(batch)),
        h_(*d.linear.weights(batch)),
        c_(d.linear[batch] + d.linear.at.stage_residual) {}

  [[nodiscard]] Index column_of(Index v) const { return v < n_ ? v : one_ + 1 + v - n_; }

  /// Sets an entry of each step's matrix.
  void put(T* matrix, Index row, Index column, const V& values) const {
    T* entry = matrix + row * width_ + column;
#pragma GCC unroll 8
    for (Index lane = 0; lane < live_; ++lane) entry[lane * stride_] = scalars<T>(&values)[lane];
  }

  void clear_lower_triangles(T* matrix) const {
    for (Index r = 0; r < d_.condensed.size; ++r) {
      for (Index c = 0; c <= r; c += lanes<T>) {
#pragma GCC unroll 8
        for (Index lane = 0; lane < live_; ++lane) store(matrix + lane * stride_ + r * width_ + c, V{});
      }
    }
  }

  /// [G d H] = [I + hA, node residual + hAc, hB]
  void node_matrices() {
    T* D = d_.condensed.dynamics(batch_ * lanes<T>);
    V* offset = d_.work.data();
    std::copy_n(d_.linear[batch_] + d_.linear.at.node_residual, n_, offset);
    for (Index lane = 0; lane < live_; ++lane) std::fill_n(D + lane * stride_, (one_ + 1) * width_, T(0));
    for (Index e = 0; e <= one_; ++e) put(D, e, e == one_ ? e : column_of(e), broadcast<T>(1));
    for (const auto [e, v] : d_.sparsity.by_control) put(D, e, column_of(v), h_ * *d_.jacobian(batch_, e, v));
    for (const auto [e, g] : d_.sparsity.by_state) {
      const V slope = h_ * *d_.jacobian(batch_, e, g);
      put(D, e, g, slope + T(e == g));
      offset[e] += slope * c_[g];
    }
    for (Index e = 0; e < n_; ++e) put(D, e, one_, offset[e]);
  }

  [[gnu::noinline]] void cost_matrix() {
    T* W = d_.condensed.cost(batch_ * lanes<T>);
    V* gradient = d_.work.data();
    clear_lower_triangles(W);
    for (Index v = 0; v < n_ + d_.m; ++v)
      gradient[v] = d_.linear.gradient(batch_)(v, 0) + (d_.extended ? d_.added_gradient(batch_)(v, 0) : V{});
    for (const auto [v, g] : d_.sparsity.hessian) {
      const V entry = d_.model_hessian_at(batch_, v, g, 0);
      if (g <= v) put(W, column_of(v), column_of(g), h_ * entry);
      if (g < n_) gradient[v] += entry * c_[g];
    }
    for (Index v = 0; v < n_ + d_.m; ++v)
      put(W, std::max(one_, column_of(v)), std::min(one_, column_of(v)), h_ * gradient[v]);
  }

  Discretization<T>& d_;
  const Index batch_, n_, one_, width_, stride_, live_;
  const V h_;
  const V* const c_;  // the stage's residual
};

}  // namespace rklqr::detail

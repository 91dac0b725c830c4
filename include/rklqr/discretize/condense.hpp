#pragma once

#include <rklqr/discretize/stage_equations.hpp>
#include <rklqr/linalg/transpose.hpp>

namespace rklqr::detail {

/// Eliminates the stage states from a batch of linearised steps, one step in each lane:
///   dX = E dx + F dU + c,    dx_k+1 = G dx + H dU + d,
/// and substitutes them into the cost's quadratic model. Columns go (dx, 1, dU), with dU control by control.
template <class T, Index S>
class Condenser {
  using V = Pack<T>;

 public:
  static void run(Discretization<T>& d, Index batch) {
    Condenser step(d, batch);
    step.stage_matrices();
    step.node_matrices();
    step.cost_matrix();
  }

 private:
  Condenser(Discretization<T>& d, Index batch)
      : d_(d),
        batch_(batch),
        n_(d.n),
        size_(d.condensed.size),
        stride_(d.n * S),
        live_(d.condensed.stride == 0 ? 1 : d.mesh.live(batch)),
        block_(d.linear[batch]),
        weights_(block_ + d.linear.at.weights),
        z_(d.columns.data()) {}

  /// The column of stage 0 of variable v, a control.
  [[nodiscard]] Index column_of(Index v) const { return n_ + 1 + (v - n_) * S; }

  /// [E c F]
  void stage_matrices() {
    std::fill_n(z_, size_ * stride_, V{});
    for (Index e = 0; e < n_; ++e) std::fill_n(z_ + e * stride_ + e * S, S, broadcast<T>(1));
    std::copy_n(block_ + d_.linear.at.stage_residual, stride_, z_ + n_ * stride_);
    const T* a = d_.linear.scheme->a;
    for (const auto [e, v] : d_.sparsity.by_control) {
      for (Index j = 0; j < S; ++j) {
        const V slope = block_[d_.linear.at.h] * d_.jacobian(batch_, e, v)[j];
        V* column = z_ + (column_of(v) + j) * stride_ + e * S;
#pragma GCC unroll 8
        for (Index i = 0; i < S; ++i) column[i] = a[i * S + j] * slope;
      }
    }
    StageEquations<T, S>(d_, batch_).factor();
    StageEquations<T, S>::solve(d_, batch_, z_, size_);
  }

  /// [G d H]
  void node_matrices() {
    const Index width = d_.condensed.width;
    V* rows = d_.rows.data();
    std::fill_n(rows, (n_ + 1) * width, V{});
    for (Index e = 0; e <= n_; ++e) rows[e * width + e] = broadcast<T>(1);
    for (Index e = 0; e < n_; ++e) rows[e * width + n_] = block_[d_.linear.at.node_residual + e];
    for (const auto [e, v] : d_.sparsity.by_control) {
      const V* slope = d_.jacobian(batch_, e, v);
      for (Index i = 0; i < S; ++i) rows[e * width + column_of(v) + i] = weights_[i] * slope[i];
    }
    for (const auto [e, g] : d_.sparsity.by_state) {
      V weighted[S];
      for (Index i = 0; i < S; ++i) weighted[i] = weights_[i] * d_.jacobian(batch_, e, g)[i];
      dot_products<S>(weighted, z_ + g * S, stride_, S, size_, rows + e * width);
    }
    lanes_to_rows<T>(rows, (n_ + 1) * width, live_, d_.condensed.dynamics(batch_ * lanes<T>), d_.condensed.stride);
  }

  /// W = Z' (h b Hessian) Z, with the gradient in the row and column of the constant.
  void cost_matrix() {
    const Index width = d_.condensed.width;
    V* row = d_.rows.data();
    V* gradient = row + width;
    V* y = d_.work.data();
    V* next = d_.hessian.data();
    for (const auto [v, g] : d_.sparsity.hessian) {
      for (Index i = 0; i < S; ++i) *next++ = weights_[i] * d_.hessian_at(batch_, v, g, i);
    }
    for (Index v = 0; v < n_ + d_.m; ++v) {
      for (Index i = 0; i < S; ++i) y[v * S + i] = weights_[i] * block_[d_.linear.at.gradient + v * S + i];
    }
    project(y, 0, n_, size_, gradient);
    for (Index r = 0; r < size_; ++r) {
      hessian_times_column(r, y);
      project(y, d_.sparsity.first_curved, d_.sparsity.last_curved, r + 1, row);
      for (Index c = 0; r == n_ && c < n_; ++c) row[c] += gradient[c];
      if (r > n_) row[n_] += gradient[r];
      lanes_to_rows<T>(row, round_up(r + 1, lanes<T>), live_, d_.condensed.cost(batch_ * lanes<T>) + r * width,
                       d_.condensed.stride);
    }
  }

  /// out = Z'y for the first `count` columns, where only the states in [first, last) of y are nonzero.
  void project(const V* y, Index first, Index last, Index count, V* out) const {
    for (Index c = 0; c < count; ++c) out[c] = c <= n_ ? V{} : y[stride_ + c - n_ - 1];
    dot_products<S>(y + first * S, z_ + first * S, stride_, (last - first) * S, count, out);
  }

  /// A column's control part is a unit vector, or zero.
  void hessian_times_column(Index r, V* y) const {
    const V* column = z_ + r * stride_;
    const Index control = r > n_ ? n_ + (r - n_ - 1) / S : -1;
    const Index stage = r > n_ ? (r - n_ - 1) % S : 0;
    std::fill_n(y, (n_ + d_.m) * S, V{});
    const V* entry = d_.hessian.data();
    const auto add = [&](Index to, Index from) {
      if (from < n_) {
#pragma GCC unroll 8
        for (Index i = 0; i < S; ++i) y[to * S + i] += entry[i] * column[from * S + i];
      } else if (from == control) {
        y[to * S + stage] += entry[stage];
      }
    };
    for (const auto [v, g] : d_.sparsity.hessian) {
      add(v, g);
      if (v != g) add(g, v);
      entry += S;
    }
  }

  Discretization<T>& d_;
  const Index batch_, n_, size_, stride_, live_;
  const V* const block_;
  const V* const weights_;  // h b_i
  V* const z_;
};

template <class T, Index S>
inline constexpr StageKernels<T> stage_kernels{&Condenser<T, S>::run, &StageEquations<T, S>::solve,
                                               &StageEquations<T, S>::solve_transposed};

}  // namespace rklqr::detail

#pragma once

#include <rklqr/discretize/condense_euler.hpp>
#include <rklqr/discretize/stage_equations.hpp>
#include <rklqr/linalg/transpose.hpp>

namespace rklqr::detail {

/// Eliminates the stage states from a batch of linearised steps, one step in each lane:
///   dX = E dx + F dU + c,    dx_k+1 = G dx + H dU + d,
/// and substitutes them into the cost's quadratic model. Columns go (dx, 1, dU), with dU control by control.
/// Under a hold, the columns of the stages are summed into those of the knots.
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
  static void run_cost(Discretization<T>& d, Index batch) { Condenser(d, batch).cost_matrix(); }

 private:
  Condenser(Discretization<T>& d, Index batch)
      : d_(d),
        batch_(batch),
        n_(d.n),
        one_(d.condensed.n),
        size_(d.condensed.size),
        stride_(d.n * S),
        live_(d.condensed.stride == 0 ? 1 : d.mesh.live(batch)),
        block_(d.linear[batch]),
        weights_(block_ + d.linear.at.weights),
        z_(d.columns.data() + (d.extended ? batch * size_ * stride_ : 0)) {}

  static constexpr Index group = 4;  // rows of W that are formed together, to share the loads of Z

  [[nodiscard]] Index y_size() const { return (n_ + d_.m) * S; }
  /// The column of stage 0 of variable v, a control.
  [[nodiscard]] Index column_of(Index v) const { return n_ + 1 + (v - n_) * S; }

  /// [E c F]
  void stage_matrices() {
    std::fill_n(z_, size_ * stride_, V{});
    for (Index e = 0; e < n_; ++e) std::fill_n(z_ + e * stride_ + e * S, S, broadcast<T>(1));
    std::copy_n(block_ + d_.linear.at.stage_residual, stride_, z_ + one_ * stride_);
    d_.held() ? add_knots_to_stages() : add_controls_to_stages();
    StageEquations<T, S>(d_, batch_).factor();
    StageEquations<T, S>::solve(d_, batch_, z_, size_);
  }

  void add_controls_to_stages() {
    const T* a = d_.linear.scheme->a;
    for (const auto [e, v] : d_.sparsity.by_control) {
      for (Index j = 0; j < S; ++j) {
        const V slope = block_[d_.linear.at.h] * d_.jacobian(batch_, e, v)[j];
        V* column = z_ + (column_of(v) + j) * stride_ + e * S;
#pragma GCC unroll 8
        for (Index i = 0; i < S; ++i) column[i] = a[i * S + j] * slope;
      }
    }
  }

  void add_knots_to_stages() {
    for (const auto [e, v] : d_.sparsity.by_control) {
      for (Index knot = 0; knot < d_.holding.knots; ++knot) {
        V slope[std::size_t{S}];
        for (Index j = 0; j < S; ++j) slope[j] = d_.holding.share(j, knot) * d_.jacobian(batch_, e, v)[j];
        d_.add_stage_sums(batch_, slope, z_ + d_.knot_column(v - n_, knot) * stride_ + e * S);
      }
    }
  }

  /// From a value for each stage of control v to the entries of its knots in a row.
  void sum_into_knots(Index v, const V* stages, V* row) const {
    for (Index knot = 0; knot < d_.holding.knots; ++knot) {
      V sum{};
      for (Index i = 0; i < S; ++i) sum += d_.holding.share(i, knot) * stages[i];
      row[d_.knot_column(v, knot)] = sum;
    }
  }

  /// [G d H]
  void node_matrices() {
    const Index width = d_.condensed.width;
    V* rows = d_.rows.data();
    std::fill_n(rows, (one_ + 1) * width, V{});
    for (Index e = 0; e <= one_; ++e)
      rows[e * width + (e < n_ || e == one_ ? e : e - n_ + one_ + 1)] = broadcast<T>(1);
    for (Index e = 0; e < n_; ++e) rows[e * width + one_] = block_[d_.linear.at.node_residual + e];
    for (const auto [e, v] : d_.sparsity.by_control) {
      V weighted[std::size_t{S}];
      for (Index i = 0; i < S; ++i) weighted[i] = weights_[i] * d_.jacobian(batch_, e, v)[i];
      if (d_.held())
        sum_into_knots(v - n_, weighted, rows + e * width);
      else
        for (Index i = 0; i < S; ++i) rows[e * width + column_of(v) + i] = weighted[i];
    }
    for (const auto [e, g] : d_.sparsity.by_state) {
      V weighted[std::size_t{S}];
      for (Index i = 0; i < S; ++i) weighted[i] = weights_[i] * d_.jacobian(batch_, e, g)[i];
      dot_products<1>(weighted, 0, z_ + g * S, stride_, S, size_, rows + e * width, 0);
    }
    lanes_to_rows<T>(rows, (one_ + 1) * width, live_, d_.condensed.dynamics(batch_ * lanes<T>),
                     d_.condensed.stride);
  }

  /// W = Z' (h b Hessian) Z, with the gradient in the row and column of the constant.
  [[gnu::noinline]] void cost_matrix() {
    const Index width = d_.condensed.width;
    V* rows = d_.rows.data();
    V* gradient = rows + group * width;
    V* y = d_.work.data();
    V* entry = d_.hessian.data();
    for (const auto [v, g] : d_.sparsity.hessian) {
      for (Index i = 0; i < S; ++i) *entry++ = weights_[i] * d_.model_hessian_at(batch_, v, g, i);
    }
    for (Index v = 0; v < n_ + d_.m; ++v) {
      for (Index i = 0; i < S; ++i) y[v * S + i] = weights_[i] * block_[d_.linear.at.gradient + v * S + i];
      for (Index i = 0; d_.extended && i < S; ++i)
        y[v * S + i] += weights_[i] * d_.added_gradient(batch_)(v, i);
    }
    project<1>(y, 0, n_, size_, gradient);
    for (Index first = 0; first < size_; first += group) {
      const Index end = std::min(first + group, size_);
      hessian_times_columns(first, end, y);
      if (end == first + 1)
        project<1>(y, d_.sparsity.first_curved, d_.sparsity.last_curved, end, rows);
      else
        project<group>(y, d_.sparsity.first_curved, d_.sparsity.last_curved, end, rows);
      for (Index r = first; r < end; ++r) {
        V* row = rows + (r - first) * width;
        for (Index c = 0; r == one_ && c < one_; ++c) row[c] += gradient[c];
        if (r > one_) row[one_] += gradient[r];
        lanes_to_rows<T>(row, round_up(r + 1, lanes<T>), live_,
                         d_.condensed.cost(batch_ * lanes<T>) + r * width, d_.condensed.stride);
      }
    }
  }

  /// out = Z'y for `Count` vectors y and the first `columns` columns of Z, where only the states in
  /// [first, last) of y are nonzero.
  template <Index Count>
  void project(const V* y, Index first, Index last, Index columns, V* out) const {
    const Index width = d_.condensed.width;
    if (d_.held()) {
      for (Index i = 0; i < Count; ++i) {
        std::fill_n(out + i * width, columns, V{});
        for (Index v = 0; v < d_.m; ++v)
          sum_into_knots(v, y + i * y_size() + stride_ + v * S, out + i * width);
      }
    } else {
      for (Index c = 0; c < columns; ++c) {
        for (Index i = 0; i < Count; ++i)
          out[i * width + c] = c <= n_ ? V{} : y[i * y_size() + stride_ + c - n_ - 1];
      }
    }
    dot_products<Count>(y + first * S, y_size(), z_ + first * S, stride_, (last - first) * S, columns, out,
                        width);
  }

  /// The vectors y of a group of columns, in the controls and the curved states. Spare ones repeat the last.
  void hessian_times_columns(Index first, Index end, V* y) const {
    const Sparsity::Entry* term = d_.sparsity.hessian.begin();
    const Sparsity::Entry* const last = d_.sparsity.hessian.end();
    const V* entry = d_.hessian.data();
    const V* columns[group];
    for (Index j = 0; j < group; ++j) columns[j] = z_ + std::min(first + j, end - 1) * stride_;
    const Index spacing = y_size();
    for (Index v = 0; v < n_ + d_.m; ++v, y += S) {
      if (v < n_ && (v < d_.sparsity.first_curved || v >= d_.sparsity.last_curved)) continue;
      V sum[std::size_t{group * S}];
#pragma GCC unroll 32
      for (V& part : sum) part = V{};
      for (; term != last && term->row == v && term->col < n_; ++term, entry += S) {
#pragma GCC unroll 32
        for (Index j = 0; j < group * S; ++j) sum[j] += entry[j % S] * columns[j / S][term->col * S + j % S];
      }
#pragma GCC unroll 32
      for (Index j = 0; j < group * S; ++j) y[j / S * spacing + j % S] = sum[j];
      for (; term != last && term->row == v; ++term, entry += S)
        add_control_part(term->col, entry, first, end, y);
    }
  }

  /// A column's part in control v is a unit vector, a knot's shares, or zero.
  void add_control_part(Index v, const V* entry, Index first, Index end, V* y) const {
    if (!d_.held()) {
      for (Index r = std::max(first, column_of(v)); r < std::min(end, column_of(v) + S); ++r)
        y[(r - first) * y_size() + r - column_of(v)] += entry[r - column_of(v)];
    }
    for (Index knot = 0; knot < d_.holding.knots; ++knot) {
      const Index r = d_.knot_column(v - n_, knot);
      for (Index i = 0; i < S && r >= first && r < end; ++i)
        y[(r - first) * y_size() + i] += d_.holding.share(i, knot) * entry[i];
    }
  }

  Discretization<T>& d_;
  const Index batch_, n_, one_, size_, stride_, live_;
  const V* const block_;
  const V* const weights_;  // h b_i
  V* const z_;
};

template <class T, Index S>
StageKernels<T> stage_kernels(const Scheme<T>& scheme) {
  using Equations = StageEquations<T, S>;
  StageKernels<T> kernels{&Condenser<T, S>::run, &Condenser<T, S>::run_cost, &Equations::solve,
                          &Equations::solve_transposed};
  if constexpr (S == 1) {
    if (scheme.is_explicit) {
      kernels.condense = &EulerCondenser<T>::run;
      kernels.condense_cost = &EulerCondenser<T>::run_cost;
    }
  }
  return kernels;
}

}  // namespace rklqr::detail

#pragma once

#include <rklqr/costate/interpolant.hpp>
#include <rklqr/costate/interpolation_plan.hpp>
#include <rklqr/discretize/discretization.hpp>
#include <rklqr/linalg/gauss_jordan.hpp>
#include <rklqr/linalg/transpose.hpp>
#include <rklqr/riccati/sweep.hpp>

namespace rklqr::detail {

/// The feedback gain at every time. K(t) can change far faster than the trajectory, as it does before a heavy
/// terminal cost, so it is not interpolated. The closed loop's responses to the step's first state,
/// X(t) = dx/dx_k and U(t) = du/dx_k, are smooth; they are interpolated, and K = U X^-1.
template <std::floating_point T>
class Feedback {
  using V = Pack<T>;

 public:
  [[gnu::noinline]] void resize(const Discretization<T>& d, const Lagrange<T>& points) {
    n_ = d.n;
    m_ = d.m;
    basis_ = &points;
    ends.resize(d.mesh.batches(), 2 * m_ * n_);
    responses_.resize(d.mesh.batches(), (n_ + m_) * n_ * points.count);
    values.resize((d.mesh.steps() + 1) * n_ * n_);
    stage_gains.resize(d.mesh.steps() * d.s * m_ * n_);
  }

  /// For an iterate whose sweep is gone: the gain is then the chord between `ends`.
  void clear() {
    responses_.clear();
    for (Buffer<T>* missing : {&values, &stage_gains})
      std::fill_n(missing->data(), missing->size(), not_a_number<T>);
  }

  /// Call once `ends` is filled.
  [[gnu::noinline]] void recover(Discretization<T>& d, const Sweep<T>& sweep,
                                 const InterpolationPlan<T>& plan) {
    const Index xw = d.condensed.state_width;
    T* value = values.data();
    T* gain = stage_gains.data();
    for (Index k = 0; k <= d.mesh.steps(); ++k) {
      const T* p = &sweep.value[k * (n_ + 1) * xw];
      for (Index e = 0; e < n_; ++e) {
        for (Index c = 0; c < n_; ++c) *value++ = p[e * xw + c];
      }
      for (Index j = 0; j < m_ * d.s && k < d.mesh.steps(); ++j) {
        for (Index c = 0; c < n_; ++c) *gain++ = sweep.gain[(k * m_ * d.s + j) * xw + c];
      }
    }
    for (Index batch = 0; batch < d.mesh.batches(); ++batch) recover_batch(d, sweep, plan, batch);
  }

  static constexpr Index scratch_size(Index n, Index m) { return n * (2 * n + 2 * m + 1); }

  /// K at a place, row by row, with a zero row for each control on a bound.
  [[gnu::noinline]] void read(const Interpolant<T>& path, typename Interpolant<T>::Place place, T* scratch,
                              T* gain) const {
    const auto [k, fraction] = place;
    T weights[max_points] = {};
    basis_->weights(fraction, weights);
    interpolate(k, fraction, weights, scratch, gain);
    path.basis->weights(fraction, weights);
    for (Index v = 0; v < m_; ++v) {
      const T u = path.combine(k, n_ + v, weights);
      if (u < path.low(v) || u > path.high(v) || path.low(v) == path.high(v))
        std::fill_n(gain + v * n_, n_, T(0));
    }
  }

  /// About the relative error of the gain late in step k, where X is smallest: how much it would change if
  /// the responses' next Chebyshev terms were a third of their last. `scratch` needs room for two more gains.
  [[gnu::noinline]] T uncertainty(Index k, T* scratch) const {
    constexpr T fraction = T(0.9);
    T weights[max_points] = {};
    basis_->weights(fraction, weights);
    T* gain = scratch + scratch_size(n_, m_);
    T* other = gain + m_ * n_;
    interpolate(k, fraction, weights, scratch, gain);
    for (Index i = 0; i < basis_->count; ++i) weights[i] += basis_->tail[0][i] + basis_->tail[1][i] / 3;
    interpolate(k, fraction, weights, scratch, other);
    T largest = unresolved(k);
    for (Index v = 0; v < m_; ++v) {
      T change = 0;
      T size = 0;
      for (Index e = 0; e < n_; ++e) {
        change += std::abs(gain[v * n_ + e] - other[v * n_ + e]) / unit(k, e);
        size += (std::abs(gain[v * n_ + e]) + std::abs(ends.at(k, v * n_ + e))) / unit(k, e);
      }
      largest = std::max(largest, relative(change, size));
    }
    return largest;
  }

  Field<T> ends;          // K at the start and at the end of each step
  Buffer<T> values;       // P_k
  Buffer<T> stage_gains;  // dU/dx_k, control by control

 private:
  [[nodiscard]] T combine(Index k, Index entry, const T* weights) const {
    const T* samples = scalars<T>(responses_[k / lanes<T>] + entry * basis_->count) + k % lanes<T>;
    T sum = 0;
    for (Index i = 0; i < basis_->count; ++i) sum += weights[i] * samples[i * lanes<T>];
    return sum;
  }

  /// About the error of X between the points of step k: its last Chebyshev term, extrapolated.
  [[nodiscard]] T unresolved(Index k) const {
    T largest = 0;
    for (Index j = 0; j < n_ * n_; j += n_ + 1) {
      const T before_last = std::abs(combine(k, j, basis_->tail[1]));
      largest = std::max(largest, std::abs(combine(k, j, basis_->tail[0])) +
                                      before_last * std::min<T>(1, std::sqrt(std::sqrt(before_last))));
    }
    return largest;
  }

  /// Multiplying each state by its unit gives P a unit diagonal, whatever units the user chose.
  [[nodiscard]] T unit(Index k, Index e) const {
    const T diagonal = std::abs(values[(k * n_ + e) * n_ + e]);
    return diagonal > 0 ? std::sqrt(diagonal) : 1;
  }

  void recover_batch(Discretization<T>& d, const Sweep<T>& sweep, const InterpolationPlan<T>& plan,
                     Index batch) {
    const Index s = d.s;
    const Index xw = d.condensed.state_width;
    const Index count = basis_->count;
    const Index last = count - 1;
    const V* weights = d.linear[batch] + d.linear.at.weights;
    V* out = responses_[batch];
    const auto response = [&](Index row, Index c) { return out + (row * n_ + c) * count; };
    std::fill_n(out, (n_ + m_) * n_ * count, V{});
    V* x = d.columns.data();  // column by column, as the stage equations want
    V* u = x + n_ * n_ * s;
    V* slope = d.work.data();
    for (Index j = 0; j < m_ * s; ++j) {
      rows_to_lanes<T>(&sweep.gain[(batch * lanes<T> * m_ * s + j) * xw], m_ * s * xw, xw, d.mesh.live(batch),
                       d.rows.data());
      for (Index c = 0; c < n_; ++c) u[c * m_ * s + j] = d.rows[c];
    }
    std::fill_n(x, n_ * n_ * s, V{});
    for (Index c = 0; c < n_; ++c) {
      std::fill_n(x + (c * n_ + c) * s, s, broadcast<T>(1));
      response(c, c)[0] = response(c, c)[last] = broadcast<T>(1);
      for (const auto [e, v] : d.sparsity.by_control) {
        for (Index i = 0; i < s; ++i) {
          slope[i] = d.jacobian(batch, e, v)[i] * u[(c * m_ + v - n_) * s + i];
          response(e, c)[last] += weights[i] * slope[i];
        }
        d.add_stage_sums(batch, slope, x + (c * n_ + e) * s);
      }
    }
    d.kernels.solve(d, batch, x, n_);
    for (Index c = 0; c < n_; ++c) {
      for (const auto [e, g] : d.sparsity.by_state) {
        V sum{};
        for (Index i = 0; i < s; ++i)
          sum += weights[i] * d.jacobian(batch, e, g)[i] * x[(c * n_ + g) * s + i];
        response(e, c)[last] += sum;
      }
      for (Index row = 0; row < n_ + m_; ++row) {
        const V* stages = row < n_ ? x + (c * n_ + row) * s : u + (c * m_ + row - n_) * s;
        for (Index i = 0; i < s; ++i) response(row, c)[plan.point_of[i]] += plan.share[i] * stages[i];
      }
      for (Index v = 0; v < m_; ++v) {
        V sum{};
        for (Index e = 0; e < n_; ++e) sum += ends[batch][(m_ + v) * n_ + e] * response(e, c)[last];
        response(n_ + v, c)[0] = ends[batch][v * n_ + c];
        response(n_ + v, c)[last] = sum;
      }
    }
  }

  /// The gain K on the chord, plus (U - K X) X^-1. Where fast modes have died X is nearly singular, so it is
  /// inverted by least squares, damped at the level of its own interpolation error.
  [[gnu::noinline]] void interpolate(Index k, T fraction, const T* weights, T* scratch, T* gain) const {
    const Index n = n_;
    const Index cols = n + m_;
    for (Index j = 0; j < m_ * n; ++j)
      gain[j] = (1 - fraction) * ends.at(k, j) + fraction * ends.at(k, m_ * n + j);
    if (fraction == 0 || fraction == 1) return;
    T* units = scratch;
    T* rows = units + n;          // [X; U - K X], scaled
    T* normal = rows + cols * n;  // X [X' | (U - K X)']
    for (Index e = 0; e < n; ++e) units[e] = unit(k, e);
    for (Index r = 0; r < cols; ++r) {
      for (Index c = 0; c < n; ++c) {
        T entry = combine(k, r * n + c, weights) / units[c];
        for (Index e = 0; e < n && r >= n; ++e) entry -= gain[(r - n) * n + e] * rows[e * n + c];
        rows[r * n + c] = entry;
      }
    }
    for (Index e = 0; e < n; ++e) {
      for (Index c = 0; c < n; ++c) rows[e * n + c] *= units[e];
    }
    const T damping = unresolved(k) * std::min<T>(1, 8 * fraction * (1 - fraction));
    for (Index e = 0; e < n; ++e) {
      for (Index r = 0; r < cols; ++r) normal[e * cols + r] = dot(rows + e * n, rows + r * n, n);
      normal[e * cols + e] += damping * damping + 4 * epsilon<T> * normal[e * cols + e];
    }
    if (!gauss_jordan(normal, n, cols)) return;
    for (Index v = 0; v < m_; ++v) {
      for (Index e = 0; e < n; ++e) gain[v * n + e] += normal[e * cols + n + v] * units[e];
    }
  }

  Index n_ = 0, m_ = 0;
  const Lagrange<T>* basis_ = nullptr;
  Field<T> responses_;  // X, then U, row by row, at each point of the basis
};

}  // namespace rklqr::detail

#pragma once

#include <rklqr/costate/constrained_steps.hpp>
#include <rklqr/costate/interpolant.hpp>
#include <rklqr/costate/interpolation_plan.hpp>
#include <rklqr/costate/sampled_gains.hpp>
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
    held_ = d.held();
    if (held_) sampled_.resize(n_, m_);
    ends.resize(d.mesh.batches(), 2 * m_ * n_);
    responses_.resize(d.mesh.batches(), (n_ + m_) * n_ * points.count);
    values.resize((d.mesh.steps() + 1 + d.condensed.links()) * n_ * n_ + lanes<T>);
    stage_gains.resize(d.mesh.steps() * d.s * m_ * n_ + lanes<T>);
    constrained_.resize(d.extended ? d.mesh.batches() : 0);
    state_size_.resize(d.extended ? n_ : 0);
    work_.resize(d.extended ? n_ * (2 * n_ + (n_ + m_) * points.count) : 0);
  }

  /// For an iterate whose sweep is gone: the gain is then the chord between `ends`.
  void clear() {
    responses_.clear();
    constrained_.resize(0);
    for (Buffer<T>* missing : {&values, &stage_gains})
      std::fill_n(missing->data(), missing->size(), not_a_number<T>);
  }

  /// Call once `ends` is filled.
  [[gnu::noinline]] void recover(Discretization<T>& d, const Sweep<T>& sweep,
                                 const InterpolationPlan<T>& plan, const ConstrainedSteps<T>& constrained,
                                 const T* state_size) {
    T* value = values.data();
    for (Index k = 0; k <= d.mesh.steps(); ++k) value = unpad(sweep.P(k).block(0, 0, n_, n_), value);
    for (Index j = 0; j < d.condensed.links(); ++j)
      value = unpad(View<const T>{sweep.links.value(j), n_, n_, sweep.state_width}, value);
    if (held_) return sampled_.recover(d, sweep, {values.data(), stage_gains.data(), ends});
    constrained_ = constrained;
    // A row that is required at a junction makes the gain at that node as large as the row is stiff.
    for (Index k = 0; constrained_.any() && k < d.mesh.steps(); ++k) {
      if (d.mesh[k + 1].junction) constrained_.set_step(k, true, constrained_.step_on_boundary(k));
    }
    std::copy_n(state_size, state_size_.size(), state_size_.data());
    unpad(sweep.K(0).block(0, 0, d.mesh.steps() * m_ * d.s, n_), stage_gains.data());
    for (Index batch = 0; batch < d.mesh.batches(); ++batch) recover_batch(d, sweep, plan, batch);
    for (Index k = 0; constrained_.any() && k < d.mesh.steps(); ++k) {
      if (constrained_.step_on_boundary(k)) keep_tangents(k);
    }
  }

  /// Takes phase j of a chain's gains on this mesh, in the phase's own n states and its own controls. The
  /// other states are constant there.
  [[gnu::cold]] void take_phase(const Feedback& chain, const Mesh<T>& mesh, Index j, Index n,
                                const Buffer<ControlSlot<T>>& controls, Index stages) {
    const Index first = mesh.begin_of(j);
    const Index steps = mesh.end_of(j) - first;
    const Index batches = (steps + lanes<T> - 1) / lanes<T>;
    n_ = n;
    m_ = controls.size();
    basis_ = chain.basis_;
    held_ = chain.held_;
    state_size_ = chain.state_size_;
    ends.resize(batches, 2 * m_ * n);
    responses_.resize(batches, (n + m_) * n * basis_->count);
    values.resize((steps + 1) * n * n);
    stage_gains.resize(steps * stages * m_ * n + 1);
    constrained_.resize(chain.constrained_.any() ? batches : 0);
    for (Index k = 0; k < steps; ++k) take_step(chain, first + k, k, controls, stages);
    for (Index r = 0; r < (steps + 1) * n; ++r) {
      const Index node = first + r / n;
      const Index place = r / n == steps && mesh.links(node) ? mesh.steps() + 1 + j : node;
      std::copy_n(&chain.values[(place * chain.n_ + r % n) * chain.n_], n, &values[r * n]);
    }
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
  Buffer<T> values;       // P_k, and then what arrives at each link
  Buffer<T> stage_gains;  // dU/dx_k, control by control

 private:
  /// A response whose last Chebyshev terms exceed this rings, and one that is then below that is no tangent.
  static constexpr T ringing = T(0.03), least_tangent = T(1e-3);

  void take_step(const Feedback& chain, Index from, Index k, const Buffer<ControlSlot<T>>& controls,
                 Index stages) {
    const Index count = basis_->count;
    if (constrained_.any())
      constrained_.set_step(k, chain.constrained_.step_by_rows(from),
                            chain.constrained_.step_on_boundary(from));
    for (Index r = 0; r < n_ + m_; ++r) {
      const Index row = r < n_ ? r : chain.n_ + controls[r - n_].slot;
      const T scale = r < n_ ? 1 : controls[r - n_].scale;
      for (Index i = 0; i < n_ * count; ++i)
        responses_.at(k, r * n_ * count + i) = scale * chain.responses_.at(from, row * chain.n_ * count + i);
    }
    for (Index entry = 0; entry < m_ * n_; ++entry) {
      const Index e = entry % n_;
      const ControlSlot<T>& control = controls[entry / n_];
      for (const Index side : {0, 1})
        ends.at(k, side * m_ * n_ + entry) =
            control.scale * chain.ends.at(from, (side * chain.m_ + control.slot) * chain.n_ + e);
      for (Index i = 0; i < stages; ++i)
        stage_gains[((k * m_ + entry / n_) * stages + i) * n_ + e] =
            control.scale * chain.stage_gains[((from * chain.m_ + control.slot) * stages + i) * chain.n_ + e];
    }
  }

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
    if (constrained_.step_on_boundary(k)) return 1 / state_size_[e];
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
        if (constrained_.any())
          extend_stages(plan, batch, u + (c * m_ + v) * s, v * n_ + c, response(n_ + v, c));
      }
    }
  }

  /// In a constrained step, U at the nodes continues its stages', and there is no chord.
  [[gnu::cold]] void extend_stages(const InterpolationPlan<T>& plan, Index batch, const V* stages,
                                   Index entry, V* response) {
    const V by_rows = constrained_.by_rows(batch);
    for (const Index side : {0, 1}) {
      V& at_node = response[side * (basis_->count - 1)];
      at_node = by_rows > 0 ? plan.at_node(side, stages) : at_node;
      ends[batch][side * m_ * n_ + entry] = by_rows > 0 ? V{} : ends[batch][side * m_ * n_ + entry];
    }
  }

  /// On a boundary arc, only a change of the state along the boundary has a smooth response; the rest ring.
  /// So the responses are multiplied, twice, by (I + C'C / ringing^2)^-1, with X's last Chebyshev terms C.
  [[gnu::cold]] void keep_tangents(Index k) {
    const Index count = basis_->count;
    const View<T> system{work_.data(), n_, n_ + (n_ + m_) * count};
    const auto response = [&](Index row, Index c, Index i) -> T& {
      return responses_.at(k, (row * n_ + c) * count + i);
    };
    system.fill(0);
    for (Index term = 0; term < (count > 4 ? 2 : 1); ++term) {
      const auto tail = [&](Index e, Index c) {
        return combine(k, e * n_ + c, basis_->tail[term]) * unit(k, e) / unit(k, c) / ringing;
      };
      for (Index j = 0; j < n_ * n_; ++j) {
        for (Index e = 0; e < n_; ++e) system(j / n_, j % n_) += tail(e, j / n_) * tail(e, j % n_);
      }
    }
    for (Index c = 0; c < n_; ++c) {
      system(c, c) += 1;
      for (Index j = 0; j < (n_ + m_) * count; ++j)
        system(c, n_ + j) = response(j / count, c, j % count) / unit(k, c);
    }
    const View<T> square{system.row(n_), n_, n_};
    for (Index c = 0; c < n_; ++c) std::copy_n(system.row(c), n_, square.row(c));
    for (int pass = 0; pass < 2; ++pass) {
      for (Index c = 0; c < n_; ++c) std::copy_n(square.row(c), n_, system.row(c));
      if (!gauss_jordan(system.data, system.rows, system.cols)) return;
    }
    for (Index c = 0; c < n_; ++c) {
      for (Index j = 0; j < (n_ + m_) * count; ++j)
        response(j / count, c, j % count) = system(c, n_ + j) * unit(k, c);
    }
  }

  /// The gain K on the chord, plus (U - K X) X^-1. Where fast modes have died X is nearly singular, so it is
  /// inverted by least squares, damped at the level of its own interpolation error.
  [[gnu::noinline]] void interpolate(Index k, T fraction, const T* weights, T* scratch, T* gain) const {
    const Index n = n_;
    const Index cols = n + m_;
    for (Index j = 0; j < m_ * n; ++j)
      gain[j] = (1 - fraction) * ends.at(k, j) + fraction * ends.at(k, m_ * n + j);
    if (held_ || ((fraction == 0 || fraction == 1) && !constrained_.step_by_rows(k))) return;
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
    const T damping = constrained_.step_on_boundary(k)
                          ? least_tangent
                          : unresolved(k) * std::min<T>(1, 8 * fraction * (1 - fraction));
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
  bool held_ = false;
  SampledGains<T> sampled_;
  ConstrainedSteps<T> constrained_;
  Buffer<T> state_size_, work_;
  Field<T> responses_;  // X, then U, row by row, at each point of the basis
};

}  // namespace rklqr::detail

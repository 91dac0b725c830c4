#pragma once

#include <rklqr/discretize/discretization.hpp>
#include <rklqr/linalg/gauss_jordan.hpp>
#include <rklqr/linalg/transpose.hpp>
#include <rklqr/riccati/sweep.hpp>

namespace rklqr::detail {

/// The value matrices and the gains of a problem with a hold. Between nodes the gain varies as the control
/// does. With a first-order hold they are those of the problem that starts at each node, in which the first
/// knot is free again.
template <std::floating_point T>
class SampledGains {
 public:
  /// As Feedback holds them. `values` comes with the sweep's.
  struct Output {
    T* values;
    T* stage_gains;
    Field<T>& ends;
  };

  void resize(Index states, Index controls) {
    n_ = states;
    m_ = controls;
    work_.resize(m_ * (m_ + 2 * n_));
  }

  [[gnu::noinline]] void recover(Discretization<T>& d, const Sweep<T>& sweep, const Output& out) {
    if (d.holding.knots == 1) return recover_constant(d, sweep, out);
    for (Index k = 0; k < d.mesh.steps(); ++k) {
      free_first_knot(sweep, k, {out.values + k * n_ * n_, n_, n_});
      for (Index j = 0; j < m_ * n_; ++j) {
        const Index v = j / n_;
        const Index e = j % n_;
        out.ends.at(k, j) = out.ends.at(k, m_ * n_ + j) = first()(v, e);
        if (k > 0 && !d.mesh.links(k)) out.ends.at(k - 1, m_ * n_ + j) = first()(v, e);
        for (Index i = 0; i < d.s; ++i)
          out.stage_gains[((k * m_ + v) * d.s + i) * n_ + e] =
              d.holding.at_stage(i, first()(v, e), last()(v, e));
      }
    }
  }

 private:
  // The gains of a step's knots.
  View<T> first() { return system().block(0, m_, m_, n_); }
  View<T> last() { return {system().row(m_), m_, n_}; }
  View<T> system() { return {work_.data(), m_, m_ + n_}; }

  void recover_constant(Discretization<T>& d, const Sweep<T>& sweep, const Output& out) {
    const Index width = sweep.state_width;
    T* gain = out.stage_gains;
    for (Index row = 0; row < d.mesh.steps() * m_; ++row)
      gain = unpad(View<const T>{&sweep.gain[row * width], d.s, n_, 0}, gain);
    for (Index batch = 0; batch < d.mesh.batches(); ++batch) {
      for (Index v = 0; v < m_; ++v) {
        rows_to_lanes<T>(sweep.K(batch * lanes<T>).row(v), m_ * width, width, d.mesh.live(batch),
                         d.rows.data());
        Pack<T>* row = out.ends[batch] + v * n_;
        for (Index e = 0; e < n_; ++e) row[e] = row[m_ * n_ + e] = d.rows[e];
      }
    }
  }

  void free_first_knot(const Sweep<T>& sweep, Index k, View<T> value) {
    const View<const T> P = sweep.P(k);
    for (Index v = 0; v < m_; ++v) {
      std::copy_n(P.row(n_ + v) + n_, m_, system().row(v));
      for (Index e = 0; e < n_; ++e) system()(v, m_ + e) = -P(n_ + v, e);
      std::copy_n(sweep.K(k).row(v), n_, last().row(v));
    }
    if (!gauss_jordan(system().data, m_, m_ + n_)) system().fill(0);
    for (Index g = 0; g < m_; ++g) {
      for (Index e = 0; e < n_; ++e) {
        for (Index v = 0; v < m_; ++v) last()(v, e) += sweep.K(k)(v, n_ + g) * first()(g, e);
        for (Index r = 0; r < n_; ++r) value(r, e) += P(r, n_ + g) * first()(g, e);
      }
    }
  }

  Index n_ = 0, m_ = 0;
  Buffer<T> work_;
};

}  // namespace rklqr::detail

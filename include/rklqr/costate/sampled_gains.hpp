#pragma once

#include <rklqr/discretize/discretization.hpp>
#include <rklqr/linalg/gauss_jordan.hpp>
#include <rklqr/riccati/sweep.hpp>

namespace rklqr::detail {

/// The value matrix and the knots' gains at one node of a problem with a hold. With a first-order hold they
/// are those of the problem that starts there, in which the first knot is free again.
template <std::floating_point T>
class SampledGains {
 public:
  void resize(Index states, Index controls) { work_.resize(controls * (controls + 2 * states)); }

  /// Writes P_k, row by row.
  [[gnu::noinline]] void find(const Discretization<T>& d, const Sweep<T>& sweep, Index k, T* value) {
    n_ = d.n;
    m_ = d.m;
    const View<const T> P = sweep.P(k);
    const bool linear = d.holding.knots == 2 && k < d.mesh.steps();
    for (Index v = 0; v < m_ && linear; ++v) {
      std::copy_n(P.row(n_ + v) + n_, m_, system().row(v));
      for (Index e = 0; e < n_; ++e) system()(v, m_ + e) = -P(n_ + v, e);
    }
    if (linear && !gauss_jordan(system().data, m_, m_ + n_)) system().fill(0);
    for (Index e = 0; e < n_; ++e) {
      for (Index v = 0; v < m_ && k < d.mesh.steps(); ++v) {
        last()(v, e) = sweep.K(k)(v, e);
        for (Index g = 0; g < m_ && linear; ++g) last()(v, e) += sweep.K(k)(v, n_ + g) * first()(g, e);
        if (!linear) first()(v, e) = last()(v, e);
      }
      for (Index g = 0; g < n_; ++g) {
        value[g * n_ + e] = P(g, e);
        for (Index v = 0; v < m_ && linear; ++v) value[g * n_ + e] += P(g, n_ + v) * first()(v, e);
      }
    }
  }

  // Of the step from that node.
  View<T> first() { return system().block(0, m_, m_, n_); }
  View<T> last() { return {system().row(m_), m_, n_}; }

 private:
  View<T> system() { return {work_.data(), m_, m_ + n_}; }

  Index n_ = 0, m_ = 0;
  Buffer<T> work_;
};

}  // namespace rklqr::detail

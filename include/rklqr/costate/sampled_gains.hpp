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
    const View<T> out{value, n_, n_};
    for (Index e = 0; e < n_; ++e) copy_row(P.row(e), out.row(e));
    for (Index v = 0; v < m_ && k < d.mesh.steps(); ++v) {
      copy_row(sweep.K(k).row(v), last().row(v));
      if (!linear) copy_row(sweep.K(k).row(v), first().row(v));
    }
    for (Index g = 0; g < m_ && linear; ++g) {
      for (Index e = 0; e < n_; ++e) {
        for (Index v = 0; v < m_; ++v) last()(v, e) += sweep.K(k)(v, n_ + g) * first()(g, e);
        for (Index r = 0; r < n_; ++r) out(r, e) += P(r, n_ + g) * first()(g, e);
      }
    }
  }

  // Of the step from that node.
  View<T> first() { return system().block(0, m_, m_, n_); }
  View<T> last() { return {system().row(m_), m_, n_}; }

 private:
  void copy_row(const T* from, T* to) const {
    for (Index e = 0; e < n_; ++e) to[e] = from[e];
  }
  View<T> system() { return {work_.data(), m_, m_ + n_}; }

  Index n_ = 0, m_ = 0;
  Buffer<T> work_;
};

}  // namespace rklqr::detail

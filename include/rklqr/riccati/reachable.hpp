#pragma once

#include <rklqr/riccati/residues.hpp>

// The span of B, AB, A^2 B and so on, and what A does outside it. Residues give its dimension exactly.
namespace rklqr::detail::algebraic {

/// Makes row `count` of `basis` from the row `v`, orthonormal to those before it.
template <std::floating_point T>
void extend_basis(WideDense<T>& basis, Index count, WideDense<T> v) {
  const WideDense<T> known = basis.block(0, 0, count, basis.cols());
  for (int pass = 0; pass < 2; ++pass) {  // the second removes what cancellation left of the first
    v = v - (known * v.transposed()).transposed() * known;
    v = (1 / v.norm()) * v;
  }
  const DoubleWord<T> square = (v * v.transposed())(0, 0);
  const T root = std::sqrt(square.high);
  basis.set_block(count, 0, (DoubleWord<T>(2) / (square / root + root)) * v);
}

template <std::floating_point T>
struct Unreachable {
  WideDense<T> dynamics;  // A on the complement of the span; empty if the span is everything
  T leak = 0;             // how far the computed span is from holding B and its own image, relative to them
};

template <std::floating_point T>
Unreachable<T> unreachable_part(const WideDense<T>& a, const WideDense<T>& b) {
  const Index n = a.rows();
  const std::vector<Index> accepted = independent_candidates(a, b);
  const Index rank = std::ssize(accepted);
  if (rank == n) return {};
  const WideDense<T> a_transposed = a.transposed();
  WideDense<T> basis(n, n);
  Index count = 0;
  for (const Index c : accepted) {
    extend_basis(
        basis, count++,
        c < b.cols() ? b.block(0, c, n, 1).transposed() : basis.block(c - b.cols(), 0, 1, n) * a_transposed);
  }
  for (; count < n; ++count) {
    // The axis that the basis covers least completes it best.
    Dense<T> covered(1, n);
    for (Index e = 0; e < count * n; ++e) covered(0, e % n) += basis.row(0)[e].high * basis.row(0)[e].high;
    WideDense<T> axis(1, n);
    axis(0, std::min_element(covered.row(0), covered.row(1)) - covered.row(0)) = 1;
    extend_basis(basis, count, axis);
  }
  const WideDense<T> rest = basis.block(rank, 0, n - rank, n);
  const WideDense<T> turned = rest * a * basis.transposed();
  return {turned.block(0, rank, n - rank, n - rank),
          worse(relative(turned.block(0, 0, n - rank, rank).norm(), a.norm()),
                relative((rest * b).norm(), b.norm()))};
}

}  // namespace rklqr::detail::algebraic

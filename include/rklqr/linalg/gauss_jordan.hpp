#pragma once

#include <rklqr/linalg/scalar.hpp>
#include <utility>

namespace rklqr::detail {

/// Reduces the row-major matrix [A | B], with A square, to [. | A^-1 B] by partial pivoting.
/// Returns false if A is singular or not finite.
template <std::floating_point T>
[[gnu::noinline]] bool gauss_jordan(T* matrix, Index rows, Index cols) {
  for (Index j = 0; j < rows; ++j) {
    T* pivot_row = matrix + j * cols;
    T* best = pivot_row;
    for (Index r = j + 1; r < rows; ++r) {
      if (std::abs(matrix[r * cols + j]) > std::abs(best[j])) best = matrix + r * cols;
    }
    const T inverse = 1 / best[j];
    if (!std::isfinite(inverse) || inverse == 0) return false;
    for (Index c = j; c < cols; ++c) {
      std::swap(pivot_row[c], best[c]);
      pivot_row[c] *= inverse;
    }
    for (Index r = 0; r < rows; ++r) {
      T* row = matrix + r * cols;
      const T factor = row[j];
      if (r == j || factor == 0) continue;
      for (Index c = j; c < cols; ++c) row[c] -= factor * pivot_row[c];
    }
  }
  return true;
}

}  // namespace rklqr::detail

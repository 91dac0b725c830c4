#pragma once

#include <rklqr/linalg/scalar.hpp>

// Names for blocks of memory that others own. They compile far faster than Eigen's maps, and hold packs too.
namespace rklqr::detail {

/// A matrix that is stored row by row.
template <class E>
struct View {
  E* data;
  Index rows, cols;
  Index stride = cols;

  E& operator()(Index r, Index c) const { return data[r * stride + c]; }
  [[nodiscard]] E* row(Index r) const { return data + r * stride; }
  [[nodiscard]] View block(Index r, Index c, Index height, Index width) const {
    return {row(r) + c, height, width, stride};
  }
  void fill(E value) const {
    for (Index r = 0; r < rows; ++r) std::fill_n(row(r), cols, value);
  }
};

/// A symmetric matrix at each stage of a step, held as its lower triangle.
template <class E>
struct StageHessians {
  E* data;
  Index stages;

  E& operator()(Index r, Index c, Index stage) const { return data[packed(r, c) * stages + stage]; }
};

/// Eliminates variable j of a symmetric matrix from the variables after it: one step of L D L'.
template <std::floating_point T>
void eliminate(const View<T>& matrix, Index j) {
  for (Index r = j + 1; r < matrix.rows; ++r) {
    for (Index c = j + 1; c < matrix.cols; ++c) matrix(r, c) -= matrix(r, j) * matrix(j, c) / matrix(j, j);
  }
}

}  // namespace rklqr::detail

#pragma once

#include <rklqr/model/model.hpp>
#include <rklqr/problem/linear_quadratic.hpp>
#include <rklqr/problem/message.hpp>
#include <rklqr/problem/problem.hpp>

// Each check returns false after writing the field, its value and the rule that it breaks.
namespace rklqr::detail {

/// Any dense Eigen matrix, so that the checks are compiled once. An empty one reads as zero.
template <std::floating_point T>
struct MatrixView {
  template <class Matrix>
  explicit MatrixView(const Matrix& matrix)
      : data(matrix.data()),
        rows(matrix.rows()),
        cols(matrix.cols()),
        row_stride(matrix.rowStride()),
        col_stride(matrix.colStride()) {}
  [[nodiscard]] bool empty() const { return rows * cols == 0; }
  T operator()(Index i, Index j) const { return empty() ? 0 : data[i * row_stride + j * col_stride]; }

  const T* data;
  Index rows, cols, row_stride, col_stride;
};
template <class Matrix>
MatrixView(const Matrix&) -> MatrixView<typename Matrix::Scalar>;

template <class T>
[[gnu::noinline]] bool check_matrix(const char* name, const MatrixView<T>& matrix, Index rows, Index cols,
                                    Message& error) {
  if (matrix.empty()) return true;
  if (matrix.rows != rows || matrix.cols != cols) {
    return error.fail("%s has size %td x %td, but the numbers of states and controls need %td x %td", name,
                      matrix.rows, matrix.cols, rows, cols);
  }
  for (Index j = 0; j < cols; ++j) {
    for (Index i = 0; i < rows; ++i) {
      if (std::isfinite(matrix(i, j))) continue;
      return error.fail("%s(%td, %td) is %g, but must be finite", name, i, j, double(matrix(i, j)));
    }
  }
  return true;
}

/// Allows the asymmetry that rounding leaves in a computed matrix.
template <class T>
[[gnu::noinline]] bool check_symmetric(const char* name, const MatrixView<T>& matrix, Index size,
                                       Message& error) {
  if (!check_matrix(name, matrix, size, size, error)) return false;
  T largest = 0;
  for (Index i = 0; i < size; ++i) largest = std::max(largest, std::abs(matrix(i, i)));
  for (Index i = 0; i < size; ++i) {
    for (Index j = 0; j < i; ++j) {
      const T gap = std::abs(matrix(i, j) - matrix(j, i));
      if (gap <= 64 * epsilon<T> * largest) continue;
      const T local = std::abs(matrix(i, j)) + std::sqrt(std::abs(matrix(i, i) * matrix(j, j)));
      if (gap <= std::sqrt(epsilon<T>) * local) continue;
      return error.fail("%s(%td, %td) is %g and %s(%td, %td) is %g, but %s must be symmetric", name, i, j,
                        double(matrix(i, j)), name, j, i, double(matrix(j, i)), name);
    }
  }
  return true;
}

template <int Nx, int Nu, class T>
bool check(const LinearDynamics<Nx, Nu, T>& dynamics, Index n, Index m, Message& error) {
  return check_matrix("dynamics.A", MatrixView(dynamics.A), n, n, error) &&
         check_matrix("dynamics.B", MatrixView(dynamics.B), n, m, error);
}

template <int Nx, int Nu, class T>
bool check(const QuadraticCost<Nx, Nu, T>& cost, Index n, Index m, Message& error) {
  return check_symmetric("cost.Q", MatrixView(cost.Q), n, error) &&
         check_matrix("cost.S", MatrixView(cost.S), n, m, error) &&
         check_symmetric("cost.R", MatrixView(cost.R), m, error) &&
         check_symmetric("cost.M", MatrixView(cost.M), n, error) &&
         check_matrix("cost.x_ref", MatrixView(cost.x_ref), n, 1, error) &&
         check_matrix("cost.u_ref", MatrixView(cost.u_ref), m, 1, error);
}

[[gnu::noinline]] inline bool check_size(const char* name, Index size, Index expected, const char* things,
                                         Message& error, Index fewest = 1) {
  if (size < fewest)
    return error.fail("%s has size %td, but a problem needs at least one of its %s", name, size, things);
  if (size == expected) return true;
  return error.fail("%s has size %td, but must match the number of %s, %td", name, size, things, expected);
}

/// Sets `any` if a bound is finite.
template <class T>
bool check_bounds(char name, const T* low, const T* high, Index size, bool& any, Message& error) {
  for (Index v = 0; v < size; ++v) {
    if (!(low[v] <= high[v]) || low[v] == infinity<T> || high[v] == -infinity<T>) {
      return error.fail(
          "%c_min[%td] is %g and %c_max[%td] is %g, but some finite %c must have %c_min <= %c <= %c_max",
          name, v, double(low[v]), name, v, double(high[v]), name, name, name, name);
    }
    any = any || std::isfinite(low[v]) || std::isfinite(high[v]);
  }
  return true;
}

/// Checks the values that every problem has, and notes whether there are bounds.
template <class T>
[[gnu::noinline]] bool check(Model<T>& model, Message& error) {
  for (Index i = 0; i < model.n; ++i) {
    if (!std::isfinite(model.x0[i]))
      return error.fail("x0[%td] is %g, but must be finite", i, double(model.x0[i]));
  }
  if (!(model.tf > model.t0) || !std::isfinite(model.tf - model.t0)) {
    return error.fail("tf is %.15g and t0 is %.15g, but both must be finite, with tf > t0", double(model.tf),
                      double(model.t0));
  }
  model.bounded = false;
  model.restricted = false;
  for (const auto& [function, kind] : model.row_functions()) model.restricted |= function != nullptr;
  if (!check_bounds('u', model.u_min, model.u_max, model.m, model.bounded, error) ||
      !check_bounds('x', model.x_min, model.x_max, model.n, model.restricted, error)) {
    return false;
  }
  for (Index i = 0; i < model.breakpoint_count; ++i) {
    if (std::isfinite(model.breakpoints[i])) continue;
    return error.fail("breakpoints[%td] is %g, but must be finite", i, double(model.breakpoints[i]));
  }
  return true;
}

}  // namespace rklqr::detail

#pragma once

#include <Eigen/Core>
#include <rklqr/linalg/scalar.hpp>

namespace rklqr {
namespace detail {

static_assert(dynamic == Eigen::Dynamic);

/// Zero, and empty if a size is dynamic.
template <class T, int Rows, int Cols>
Eigen::Matrix<T, Rows, Cols> zeros() {
  return Eigen::Matrix<T, Rows, Cols>::Zero(std::max(Rows, 0), std::max(Cols, 0));
}

}  // namespace detail

/// xdot = A x + B u. With dynamic sizes, a field left empty counts as zero.
template <int Nx, int Nu, std::floating_point T = double>
struct LinearDynamics {
  Eigen::Matrix<T, Nx, Nx> A = detail::zeros<T, Nx, Nx>();
  Eigen::Matrix<T, Nx, Nu> B = detail::zeros<T, Nx, Nu>();
};

/// With e = x - x_ref and v = u - u_ref: L = e'Qe/2 + e'Sv + v'Rv/2 and Phi = e'Me/2.
/// With dynamic sizes, a field left empty counts as zero.
template <int Nx, int Nu, std::floating_point T = double>
struct QuadraticCost {
  Eigen::Matrix<T, Nx, Nx> Q = detail::zeros<T, Nx, Nx>();
  Eigen::Matrix<T, Nx, Nu> S = detail::zeros<T, Nx, Nu>();
  Eigen::Matrix<T, Nu, Nu> R = detail::zeros<T, Nu, Nu>();
  Eigen::Matrix<T, Nx, Nx> M = detail::zeros<T, Nx, Nx>();
  Eigen::Matrix<T, Nx, 1> x_ref = detail::zeros<T, Nx, 1>();
  Eigen::Matrix<T, Nu, 1> u_ref = detail::zeros<T, Nu, 1>();
};

namespace detail {

template <class D>
inline constexpr bool is_linear = false;
template <int Nx, int Nu, class T>
inline constexpr bool is_linear<LinearDynamics<Nx, Nu, T>> = true;

template <class C>
inline constexpr bool is_quadratic = false;
template <int Nx, int Nu, class T>
inline constexpr bool is_quadratic<QuadraticCost<Nx, Nu, T>> = true;

}  // namespace detail
}  // namespace rklqr

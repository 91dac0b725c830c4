#pragma once

#include <rklqr/autodiff/eigen_support.hpp>

// What Eigen allows only within one scalar type, between plain objects and active ones.

namespace Eigen::internal {

/// `active.llt().solve(plain)` is active.
template <class Decomposition, class Rhs>
  requires(rklqr::detail::Active<typename Decomposition::Scalar> && std::floating_point<typename Rhs::Scalar>)
struct solve_traits<Decomposition, Rhs, Dense> {
  using PlainObject =
      typename make_proper_matrix_type<typename Decomposition::Scalar, Decomposition::ColsAtCompileTime,
                                       Rhs::ColsAtCompileTime, Rhs::PlainObject::Options,
                                       Decomposition::MaxColsAtCompileTime, Rhs::MaxColsAtCompileTime>::type;
};

}  // namespace Eigen::internal

namespace rklqr::detail::declare_it_auto_not_double {

template <class X>
concept ActiveMatrix = std::derived_from<X, Eigen::MatrixBase<X>> && Active<typename X::Scalar>;

template <class X>
concept ActiveQuaternion = std::derived_from<X, Eigen::QuaternionBase<X>> && Active<typename X::Scalar>;

template <class R>
concept PlainRotation =
    std::floating_point<typename R::Scalar> && requires(const R& r) { r.toRotationMatrix(); };

template <PlainRotation R, ActiveMatrix X>
auto operator*(const R& rotation, const X& x) {
  return (rotation.toRotationMatrix() * x).eval();
}

template <std::floating_point T, int Options, ActiveQuaternion Q>
auto operator*(const Eigen::Quaternion<T, Options>& left, const Q& right) {
  return left.template cast<typename Q::Scalar>() * right;
}
template <std::floating_point T, int Options, ActiveQuaternion Q>
auto operator*(const Q& left, const Eigen::Quaternion<T, Options>& right) {
  return left * right.template cast<typename Q::Scalar>();
}

template <std::floating_point T, int Dimension, int Mode, int Options, ActiveMatrix X>
auto operator*(const Eigen::Transform<T, Dimension, Mode, Options>& transform, const X& x) {
  return (transform.template cast<typename X::Scalar>() * x).eval();
}

template <class M, unsigned Part, ActiveMatrix X>
  requires std::floating_point<typename M::Scalar>
auto operator*(const Eigen::SelfAdjointView<M, Part>& view, const X& x) {
  return (view.toDenseMatrix() * x).eval();
}
template <class M, unsigned Part, ActiveMatrix X>
  requires std::floating_point<typename M::Scalar>
auto operator*(const Eigen::TriangularView<M, Part>& view, const X& x) {
  return (view.toDenseMatrix() * x).eval();
}

}  // namespace rklqr::detail::declare_it_auto_not_double

// What the benchmark's models have in common.
#pragma once

#include <Eigen/Core>
#include <type_traits>
#include <utility>

namespace bench {

inline constexpr double gravity = 9.81;

// A model minimises the integral of x'Qx/2 + u'Ru/2 over [0, tf] plus (x - target)'M(x - target)/2 at tf.
// Its operator() is f for any scalar type. Its linearize(x, u, f, A, B) also gives A = df/dx and B = df/du,
// written out so that the peers pay nothing for differentiation.
// The peers' drivers rely on f being affine in u and independent of t, and on diagonal weights.
template <int States, int Controls>
struct ModelBase {
  static constexpr int nx = States, nu = Controls;
  using State = Eigen::Matrix<double, nx, 1>;
  using Control = Eigen::Matrix<double, nu, 1>;
  using StateMatrix = Eigen::Matrix<double, nx, nx>;
  using InputMatrix = Eigen::Matrix<double, nx, nu>;
  using ControlMatrix = Eigen::Matrix<double, nu, nu>;

  static State target() { return State::Zero(); }
};

// Intermediate values are given this type, because `auto` would dangle with expression-template scalars.
template <class Vector>
using ScalarOf = std::remove_cvref_t<decltype(std::declval<Vector&>()[0])>;

}  // namespace bench

#pragma once

#include <rklqr/linalg/dense.hpp>

namespace rklqr::detail::algebraic {

enum class Time { continuous, discrete };

/// What a trial P implies. Its error X solves F'X + XF - XGX + E = 0, or X = F'X (I + GX)^-1 F + E in
/// discrete time, with F the closed loop, E the residual and G = B H^-1 B'.
template <std::floating_point T>
struct Trial {
  WideDense<T> p;
  WideDense<T> hessian;  // H: R, or R + B'PB
  WideDense<T> gain;
  WideDense<T> closed_loop;
  WideDense<T> residual;
  WideDense<T> free_change;  // what the residual would be with no control; the gain's term must cancel it
};

/// The data of an algebraic Riccati equation.
template <std::floating_point T>
struct RegulatorProblem {
  using Matrix = WideDense<T>;
  Time time;
  Matrix a, b, q, s, r;

  [[nodiscard]] Index states() const { return b.rows(); }
  [[nodiscard]] Index controls() const { return b.cols(); }
  [[nodiscard]] Matrix weights() const { return Matrix::joined(q, s, s.transposed(), r); }
  /// G
  [[nodiscard]] Matrix authority(const Matrix& hessian) const { return b * hessian.solve(b.transposed()); }

  [[nodiscard]] Trial<T> trial(const Matrix& p) const {
    const bool discrete = time == Time::discrete;
    // P stands on the left, so that a diagonal one costs little.
    const Matrix pa = p * a;
    const Matrix bp = (p * b).transposed();
    const Matrix hessian = discrete ? r + (bp * b).symmetric_part() : r;
    const Matrix slope = (discrete ? bp * a : bp) + s.transposed();
    const Matrix gain = T(-1) * hessian.solve(slope);
    const Matrix drift = discrete ? a.transposed() * pa - p : T(2) * pa;
    const Matrix free_change = drift + q;
    return {
        p,          hessian, gain, a + b * gain, (free_change + slope.transposed() * gain).symmetric_part(),
        free_change};
  }

  /// The same plant, with a cost that hides no mode.
  [[nodiscard]] RegulatorProblem with_unit_weights() const {
    return {
        time, a, b, Matrix::identity(states()), Matrix(states(), controls()), Matrix::identity(controls())};
  }

  /// The pace of the closed loop, roughly, from the data alone, in units where R is about 1.
  [[nodiscard]] T rate() const {
    if (time == Time::discrete) return 1;
    const T pace = a.norm() + b.norm() * std::sqrt(q.norm());
    return pace > 0 ? pace : 1;
  }

  /// A positive size that P might have.
  [[nodiscard]] T typical_value() const {
    const T size = q.norm() > 0 ? q.norm() / rate() : rate() / b.norm() / b.norm();
    return size > 0 && std::isfinite(size) ? size : 1;
  }
};

}  // namespace rklqr::detail::algebraic

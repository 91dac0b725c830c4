#pragma once

#include <rklqr/riccati/regulator_problem.hpp>

// Riccati and Lyapunov equations, solved by doubling the horizon of their recursions. In continuous time the
// Cayley transform (F + cI)(F - cI)^-1 first takes the left half-plane to the unit disc.
namespace rklqr::detail::algebraic {

/// Each squaring doubles the rounding of the one before. Within this count, that stays far from passing for
/// decay.
template <WordOrDoubleWord S>
inline constexpr int most_doublings = Precision<S>::bits * 4 / 5;

/// A power of the closed loop that is this small leaves only rounding in a sum that is quadratic in it.
template <WordOrDoubleWord S>
auto negligible_power() {
  return std::sqrt(Precision<S>::rounding);
}

/// The c of the Cayley transform: midway between the fastest and slowest rates, which then decay alike.
template <WordOrDoubleWord S>
auto cayley_shift(const Dense<S>& matrix) {
  using T = typename Dense<S>::Word;
  constexpr T off_round_numbers = T(0.8719);  // c must not be an eigenvalue
  const T middle = std::sqrt(matrix.norm()) / std::sqrt(matrix.inverse().norm());
  return off_round_numbers * (std::isnormal(middle) ? middle : matrix.norm());
}

/// The X of Trial's equation, by the structure-preserving doubling algorithm. It is the stabilising one if
/// the recursion from the trial P tends to that. Otherwise it is arbitrary, and may not be finite.
template <WordOrDoubleWord S>
Dense<S> solve_riccati(Time time, Dense<S> f, Dense<S> g, Dense<S> x) {
  using T = typename Dense<S>::Word;
  const Index n = f.rows();
  if (time == Time::continuous) {
    const T c = cayley_shift(Dense<S>::joined(f, g, x, T(-1) * f.transposed()));
    const Dense<S> resolvent = f.shifted(-c).inverse();
    const Dense<S> reach = resolvent * g;
    const Dense<S> w = (2 * c) * (f.shifted(-c).transposed() + x * reach).inverse();
    f = w.transposed().shifted(1);
    g = (reach * w).symmetric_part();
    x = (w * x * resolvent).symmetric_part();
  }
  for (int count = 0; count < most_doublings<S> && f.norm() > negligible_power<S>(); ++count) {
    const Dense<S> both = (g * x).shifted(1).solve(Dense<S>::joined(f, g, Dense<S>(0, n), Dense<S>(0, n)));
    const Dense<S> loop = both.block(0, 0, n, n);
    const Dense<S> back = f.transposed();
    g = g + (f * both.block(0, n, n, n) * back).symmetric_part();
    x = x + (back * x * loop).symmetric_part();
    f = f * loop;
  }
  return x;
}

/// Replaces E, if it is given, by the X of F'X + XF + E = 0, or of X = F'XF + E.
/// Returns the time in which F's slowest mode dies out, or infinity if F is not shown to be stable.
template <WordOrDoubleWord S>
auto solve_lyapunov(Time time, Dense<S> f, Dense<S>* x) -> typename Dense<S>::Word {
  using T = typename Dense<S>::Word;
  T span = 1;  // the time that f stands for
  if (time == Time::continuous) {
    const T c = cayley_shift(f);
    const Dense<S> resolvent = f.shifted(-c).inverse();
    f = ((2 * c) * resolvent).shifted(1);
    if (x != nullptr) *x = (2 * c) * (resolvent.transposed() * *x * resolvent);
    span = 1 / c;
  }
  const T target = negligible_power<S>();
  T previous = 1;
  for (int count = 0; count <= most_doublings<S> && std::isfinite(previous); ++count) {
    const T size = f.norm();
    if (size <= target) {
      if (x != nullptr) *x = x->symmetric_part();
      // Interpolated, so that it does not jump with the count.
      return span * (1 + std::log(previous / target) / std::log(previous / size)) / 2;
    }
    if (x != nullptr) *x = *x + f.transposed() * *x * f;
    f = f * f;
    span *= 2;
    previous = size;
  }
  return infinity<T>;
}

}  // namespace rklqr::detail::algebraic

#pragma once

#include <rklqr/riccati/regulator_problem.hpp>

namespace rklqr::detail::algebraic {

/// The exact discrete problem for a control held for `period`. With z = (x, u) and zdot = M z, it needs
/// exp(M h), and W(h), the integral of exp(M't) [Q S; S' R] exp(M t). Both are summed as series over a short
/// step and then doubled. No exp(-M t) appears, which would overflow for a stiff plant.
/// `extra_halvings` changes only the rounding. The result is not finite if the plant's growth overflows.
template <std::floating_point T>
RegulatorProblem<T> sampled(const RegulatorProblem<T>& plant, T period, int extra_halvings) {
  using Matrix = WideDense<T>;
  constexpr int short_step_bits = 5;  // |A| h <= 2^-5 about evens the work of the series and the doubling
  // Term k of either series shrinks like (2 |A| h)^k / k!, by over 6 bits a term. B delays that by two terms.
  constexpr int terms = Precision<DoubleWord<T>>::bits / 6 + 2;
  const Index n = plant.states();
  const Index m = plant.controls();
  const T pace = std::max(plant.a.norm(), plant.a.transposed().norm());
  const int needed = std::isnormal(pace) ? std::ilogb(pace) + std::ilogb(period) + 2 + short_step_bits : 0;
  const int halvings = std::max(needed, 0) + extra_halvings;
  const T step = std::ldexp(period, -halvings);

  const Matrix motion = step * Matrix::joined(plant.a, plant.b, Matrix(m, n), Matrix(m, m));
  const Matrix motion_transposed = motion.transposed();
  Matrix flow = Matrix::identity(n + m);
  Matrix cost = step * plant.weights();
  Matrix flow_term = flow;
  Matrix cost_term = cost;
  for (int k = 1; k <= terms; ++k) {
    flow_term = (DoubleWord<T>(1) / T(k)) * (motion * flow_term);
    cost_term = (DoubleWord<T>(2) / T(k + 1)) * (motion_transposed * cost_term).symmetric_part();
    flow = flow + flow_term;
    cost = cost + cost_term;
  }
  for (int k = 0; k < halvings && std::isfinite(cost.norm()); ++k) {
    cost = cost + (flow.transposed() * cost * flow).symmetric_part();
    flow = flow * flow;
  }
  return {Time::discrete,         flow.block(0, 0, n, n), flow.block(0, n, n, m),
          cost.block(0, 0, n, n), cost.block(0, n, n, m), cost.block(n, n, m, m)};
}

}  // namespace rklqr::detail::algebraic

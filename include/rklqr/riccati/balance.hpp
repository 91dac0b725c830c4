#pragma once

#include <rklqr/riccati/regulator_problem.hpp>

namespace rklqr::detail::algebraic {

/// The exponents of the powers of 2 in which states and controls are measured. Such a change is exact.
struct Units {
  std::vector<int> states, controls;
};

/// Multiplies entry (i, j) by 2^(row_sign rows[i] + col_sign cols[j]).
template <std::floating_point T>
WideDense<T> rescaled(WideDense<T> matrix, int row_sign, const std::vector<int>& rows, int col_sign,
                      const std::vector<int>& cols) {
  DoubleWord<T>* entry = matrix.row(0);
  for (const int row : rows) {
    for (const int col : cols) {
      const int exponent = row_sign * row + col_sign * col;
      *entry = {std::ldexp(entry->high, exponent), std::ldexp(entry->low, exponent)};
      ++entry;
    }
  }
  return matrix;
}

template <std::floating_point T>
RegulatorProblem<T> in_units(const RegulatorProblem<T>& problem, const Units& units) {
  const auto& [x, u] = units;
  return {problem.time,
          rescaled(problem.a, -1, x, 1, x),
          rescaled(problem.b, -1, x, 1, u),
          rescaled(problem.q, 1, x, 1, x),
          rescaled(problem.s, 1, x, 1, u),
          rescaled(problem.r, 1, u, 1, u)};
}

/// Units in which each control costs about 1, directly or through the states that it moves.
template <std::floating_point T>
std::vector<int> control_units(const RegulatorProblem<T>& problem) {
  std::vector<int> units;
  for (Index j = 0; j < problem.controls(); ++j) {
    T weight = problem.r.magnitude(j, j);
    if (problem.time == Time::discrete || weight == 0) {
      for (Index i = 0; i < problem.states(); ++i)
        weight += problem.b.magnitude(i, j) * problem.q.magnitude(i, i) * problem.b.magnitude(i, j);
    }
    units.push_back(std::isnormal(weight) ? -std::ilogb(weight) / 2 : 0);
  }
  return units;
}

/// Units in which each state's row and column of the Hamiltonian matrix [A -G; -Q -A'] are alike.
template <std::floating_point T>
Units balanced_units(const RegulatorProblem<T>& problem) {
  constexpr int most_sweeps = 64;  // each takes at least half of a state's remaining exponent
  const Index n = problem.states();
  Units units{std::vector<int>(static_cast<std::size_t>(n)), control_units(problem)};
  Dense<T> a(problem.a);
  Dense<T> q(problem.q);
  Dense<T> b(rescaled(problem.b, -1, units.states, 1, units.controls));
  Dense<T> g = b * b.transposed();
  bool changed = true;
  for (int sweep = 0; sweep < most_sweeps && changed; ++sweep) {
    changed = false;
    for (Index e = 0; e < n; ++e) {
      const T row = a.row_norm(e) + g.row_norm(e);
      T column = q.row_norm(e);
      for (Index i = 0; i < n; ++i) column += a.magnitude(i, e);
      if (!std::isnormal(row) || !std::isnormal(column)) continue;
      // The diagonal entries of G and Q change with the square of the unit, in opposite ways.
      const int exponent = (std::ilogb(row) - std::ilogb(column)) / 4;
      if (exponent == 0) continue;
      changed = true;
      units.states[static_cast<std::size_t>(e)] += exponent;
      const T factor = std::ldexp(T(1), exponent);
      for (Index i = 0; i < n; ++i) {
        a(i, e) *= factor;
        a(e, i) /= factor;
        q(i, e) *= factor;
        q(e, i) *= factor;
        g(i, e) /= factor;
        g(e, i) /= factor;
      }
    }
  }
  return units;
}

}  // namespace rklqr::detail::algebraic

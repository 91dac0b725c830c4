#pragma once

#include <rklqr/riccati/reachable.hpp>
#include <rklqr/riccati/regulator_problem.hpp>

// Evidence that no stabilising solution exists. A search that fails is none.
namespace rklqr::detail::algebraic {

enum class Spectrum { stable, unstable, undamped, unknown };

/// Where the eigenvalues lie, by the sign iteration Z = (Z + Z^-1) / 2. One that is 2^-k from the imaginary
/// axis takes about k steps, so `undamped` means that one is within about 2^-steps of it.
template <std::floating_point T>
Spectrum locate_spectrum(WideDense<T> z, int steps) {
  if (!std::isfinite(z.norm())) return Spectrum::unknown;
  for (int count = 0; count < steps && std::isfinite(z.norm()); ++count) {
    const WideDense<T> change = T(0.5) * (z.inverse() - z);
    z = z + change;
    if (!(change.norm() <= root_epsilon<T>)) continue;
    T trace = 0;
    for (Index i = 0; i < z.rows(); ++i) trace += z(i, i).high;
    return trace < T(1 - z.rows()) ? Spectrum::stable : Spectrum::unstable;
  }
  return Spectrum::undamped;
}

/// An undamped eigenvalue z comes with -z, or with 1 / z in discrete time. Without such a pair there is none.
template <std::floating_point T>
bool has_mirrored_eigenvalues(Time time, const WideDense<T>& a) {
  const Residues polynomial = minimal_polynomial(a);
  Residues mirrored = polynomial;
  if (time == Time::discrete) {
    std::reverse(mirrored.begin(), mirrored.end());
  } else {
    for (std::size_t k = 1; k < mirrored.size(); k += 2) mirrored[k] = (prime - mirrored[k]) % prime;
  }
  return share_a_root(polynomial, mirrored);
}

/// Of the modes of A that B does not reach.
template <std::floating_point T>
Spectrum unreachable_spectrum(Time time, const WideDense<T>& a, const WideDense<T>& b) {
  constexpr int resolved_bits = Precision<DoubleWord<T>>::bits * 3 / 4;  // the rest allow for conditioning
  const auto [part, leak] = unreachable_part(a, b);
  if (part.rows() == 0) return Spectrum::stable;
  if (!(leak < 1)) return Spectrum::unknown;
  WideDense<T> z = part;
  if (time == Time::discrete) {
    z = part.shifted(1).solve(part.shifted(-1));
    if (!std::isfinite(z.norm())) return Spectrum::undamped;  // -1 is an eigenvalue
  } else if (a.norm() > 0) {
    z = (1 / a.norm()) * part;
  }
  if (leak <= std::ldexp(T(1), -resolved_bits)) return locate_spectrum(z, resolved_bits);
  // The leak may move a double eigenvalue by its square root.
  const Spectrum coarse = locate_spectrum(z, -std::ilogb(leak) / 2);
  return coarse == Spectrum::undamped ? Spectrum::unknown : coarse;
}

enum class Obstruction { none, unreachable_unstable, unreachable_undamped, unweighted_undamped };

/// One that a mode of A poses. It holds for a held control too.
template <std::floating_point T>
Obstruction find_obstruction(const RegulatorProblem<T>& problem) {
  const Spectrum unreached = unreachable_spectrum(problem.time, problem.a, problem.b);
  if (unreached == Spectrum::unstable) return Obstruction::unreachable_unstable;
  if (!has_mirrored_eigenvalues(problem.time, problem.a)) return Obstruction::none;
  if (unreached == Spectrum::undamped) return Obstruction::unreachable_undamped;
  const Index n = problem.states();
  const WideDense<T> seen = problem.weights().block(0, 0, n, n + problem.controls());
  return unreachable_spectrum(problem.time, problem.a.transposed(), seen) == Spectrum::undamped
             ? Obstruction::unweighted_undamped
             : Obstruction::none;
}

/// Of the Hamiltonian matrix, or of the symplectic pencil's Cayley transform. Any trial gives the same.
template <std::floating_point T>
Spectrum hamiltonian_spectrum(const RegulatorProblem<T>& problem, const Trial<T>& trial) {
  using Matrix = WideDense<T>;
  // Its eigenvalues on the axis may be double, and then keep less than half of the digits.
  constexpr int resolved_bits = Precision<DoubleWord<T>>::bits * 5 / 12;
  const Matrix& f = trial.closed_loop;
  const Matrix g = problem.authority(trial.hessian);
  const Matrix& e = trial.residual;
  if (problem.time == Time::continuous) {
    const Matrix hamiltonian = Matrix::joined(f, g, e, T(-1) * f.transposed());
    return locate_spectrum((1 / hamiltonian.norm()) * hamiltonian, resolved_bits);
  }
  const Matrix sum = Matrix::joined(f.shifted(1), g, T(-1) * e, f.transposed().shifted(1));
  const Matrix gap = Matrix::joined(f.shifted(-1), T(-1) * g, T(-1) * e, T(-1) * f.transposed().shifted(-1));
  return locate_spectrum(sum.solve(gap), resolved_bits);
}

/// Whether the cost leaves some lasting motion unpunished only through its signs or its cross term.
template <std::floating_point T>
bool may_reward_motion(const RegulatorProblem<T>& problem) {
  const T rounding = root_epsilon<T> * problem.q.norm();  // generous: Q may have been rounded to float
  if (problem.s.norm() > 0) return problem.weights().weak_pivot(epsilon<T>).row >= 0;
  return rounding > 0 && problem.q.shifted(rounding).weak_pivot(0).row >= 0;
}

}  // namespace rklqr::detail::algebraic

#pragma once

#include <cstdint>
#include <rklqr/riccati/doubling.hpp>
#include <rklqr/riccati/sampling.hpp>
#include <utility>

namespace rklqr::detail::algebraic {

/// Changes each entry by about this share of itself, in no special direction.
template <std::floating_point T>
WideDense<T> jittered(WideDense<T> matrix, T amplitude, std::uint64_t& seed) {
  for (Index e = 0; e < matrix.rows() * matrix.cols(); ++e) {
    seed = seed * 6364136223846793005U + 1;  // a congruential generator, whose high bits serve
    const T share = T(0.5) + T(0x1p-33) * T(static_cast<std::uint32_t>(seed >> 31U));
    DoubleWord<T>& entry = matrix.row(0)[e];
    entry = entry + (seed >> 63U == 0 ? amplitude : -amplitude) * share * entry.high;
  }
  return matrix;
}

template <std::floating_point T>
RegulatorProblem<T> jittered(const RegulatorProblem<T>& problem, std::uint64_t& seed) {
  constexpr T amplitude = 64 * Precision<DoubleWord<T>>::rounding;  // outweighs the rounding of long sums
  return {problem.time,
          jittered(problem.a, amplitude, seed),
          jittered(problem.b, amplitude, seed),
          jittered(problem.q, amplitude, seed).symmetric_part(),
          jittered(problem.s, amplitude, seed),
          jittered(problem.r, amplitude, seed).symmetric_part()};
}

/// The stabilising solution of an algebraic Riccati equation, with an estimate of its error.
/// Doubling gives a start, and Newton's method refines it with residuals in double words. Every other step
/// sees data that are jittered afresh, so that the steps cannot be small unless rounding is harmless too.
template <std::floating_point T>
class Equation {
 public:
  using Matrix = WideDense<T>;

  /// `period` is 0 unless the control is held. The search ends at the relative error `aim`.
  Equation(const RegulatorProblem<T>& given, T period, T aim)
      : problem_(period > 0 ? sampled(given, period, 0) : given),
        resampled_(period > 0 ? sampled(given, period, 1) : given),
        aim_(aim),
        typical_value_(given.typical_value()),
        zero_value_(epsilon<T> * given.q.norm() / given.rate()) {}

  [[nodiscard]] const RegulatorProblem<T>& problem() const { return problem_; }
  [[nodiscard]] const Trial<T>& best() const { return best_; }
  /// Of the best trial; infinite if none has a stable loop.
  [[nodiscard]] T error() const { return error_; }
  /// A trial from a positive P, which sees the modes that Q does not, and makes up for a singular R.
  [[nodiscard]] Trial<T> positive_trial() const {
    return problem_.trial(typical_value_ * Matrix::identity(problem_.states()));
  }

  /// Searches with linear algebra in S. Returns whether the aim is reached.
  template <WordOrDoubleWord S>
  bool search() {
    const Index n = problem_.states();
    search_from<S>(problem_.trial(Matrix(n, n)));
    if (error_ > aim_) search_from<S>(positive_trial());
    return error_ <= aim_;
  }

  /// How far P and K lie from those of `from`: P(i, j) relative to sqrt(P(i, i) P(j, j)), and K relative to
  /// its row. A value or a control whose cost is lost in the rounding of the rest is held to that rounding.
  [[nodiscard]] T distance(const Trial<T>& from, const Matrix& p, const Matrix& gain) const {
    const Matrix p_change = p - from.p;
    const Matrix gain_change = gain - from.gain;
    const T zero = negligible_value(from);
    const auto root = [&](Index i) { return std::sqrt(from.p.magnitude(i, i) + zero); };
    T most = 0;
    for (Index i = 0; i < p.rows(); ++i) {
      for (Index j = 0; j <= i; ++j) {
        const T size = std::max(from.p.magnitude(i, j), root(i) * root(j));
        most = worse(most, relative(p_change.magnitude(i, j), size));
      }
    }
    const T zero_cost = zero * problem_.rate();
    for (Index i = 0; i < gain.rows(); ++i) {
      const T size = from.gain.row_norm(i) + std::sqrt(zero_cost / from.hessian.magnitude(i, i));
      most = worse(most, relative(gain_change.row_norm(i), size));
    }
    return most;
  }

  [[nodiscard]] bool stabilizes(const Matrix& gain) const {
    const Matrix loop = problem_.a + problem_.b * gain;
    return std::isfinite(solve_lyapunov<T>(problem_.time, Dense<T>(loop), nullptr)) ||
           std::isfinite(solve_lyapunov<DoubleWord<T>>(problem_.time, loop, nullptr));
  }

 private:
  static constexpr int most_starts = 2;         // a second doubling removes the rounding of the first
  static constexpr int most_newton_steps = 24;  // from a fair start, they converge in a few
  static constexpr int most_idle_steps = 4;     // that do not halve the error: rounding has taken over

  template <WordOrDoubleWord S>
  void search_from(Trial<T> trial) {
    for (int count = 0; count < most_starts && error_ > aim_; ++count) {
      if (!std::isfinite(trial.residual.norm())) return;
      const Dense<S> b(problem_.b);
      const Dense<S> authority = b * Dense<S>(trial.hessian).solve(b.transposed());
      const Dense<S> change =
          solve_riccati(problem_.time, Dense<S>(trial.closed_loop), authority, Dense<S>(trial.residual));
      if (!std::isfinite(change.norm())) return;
      trial = problem_.trial(trial.p + Matrix(change));
      if (refine<S>(trial) || change.norm() == 0) return;
    }
  }

  /// Returns false if the start's loop is not stable.
  template <WordOrDoubleWord S>
  bool refine(Trial<T> trial) {
    T lifetimes[3] = {};  // of the latest loops, newest first
    T least = infinity<T>;
    T previous_change = 0;
    for (int count = 0, idle = 0; count < most_newton_steps && idle < most_idle_steps; ++count) {
      Dense<S> step(trial.residual);
      std::copy_backward(lifetimes, lifetimes + 2, lifetimes + 3);
      // Rounded afresh each time, so that damping which is only rounding does not settle.
      const Dense<S> loop(jittered(trial.closed_loop, 2 * Precision<S>::rounding, seed_));
      lifetimes[0] = solve_lyapunov(problem_.time, loop, &step);
      if (!std::isfinite(lifetimes[0])) return count > 0;
      const Trial<T> next =
          (count % 2 == 0 ? jittered(resampled_, seed_) : problem_).trial(trial.p + Matrix(step));
      const T change = worse(distance(next, trial.p, trial.gain), unresolved(next));
      trial = next;
      if (count == 0) continue;  // that step saw no jitter
      // Of many steps, one may be small by chance.
      const T error = worse(change, std::exchange(previous_change, change));
      if (error < error_ && has_settled(lifetimes)) {
        best_ = trial;
        error_ = error;
        if (error <= aim_) break;
      }
      idle = error < least / 2 ? 0 : idle + 1;
      least = std::min(least, error);
    }
    return true;
  }

  /// The relative change of P that the rounding of the residual swallows, so that no step shows it.
  [[nodiscard]] T unresolved(const Trial<T>& trial) const {
    const T zero = negligible_value(trial);
    T most = 0;
    for (Index i = 0; i < trial.p.rows(); ++i)
      most = worse(most, relative(trial.free_change.magnitude(i, i), trial.p.magnitude(i, i) + zero));
    return Precision<DoubleWord<T>>::rounding * most / problem_.rate();
  }

  [[nodiscard]] T negligible_value(const Trial<T>& trial) const {
    return zero_value_ + epsilon<T> * trial.p.norm();
  }

  /// Towards a solution that leaves a mode undamped, the steps shrink too, but the lifetime keeps doubling.
  [[nodiscard]] bool has_settled(const T (&lifetimes)[3]) const {
    constexpr T clearly_damped = 4096;  // in units of the fastest rate; a creeping loop is far slower
    constexpr T agreement = T(0.05);    // well below the doubling
    const auto agrees = [&](T other) { return std::abs(other - lifetimes[0]) <= agreement * lifetimes[0]; };
    return lifetimes[0] * problem_.rate() <= clearly_damped || (agrees(lifetimes[1]) && agrees(lifetimes[2]));
  }

  RegulatorProblem<T> problem_;
  RegulatorProblem<T> resampled_;  // the same but for the rounding of its sampling
  T aim_;
  T typical_value_;
  T zero_value_;  // a P below this is lost in the rounding of Q
  Trial<T> best_;
  T error_ = infinity<T>;
  std::uint64_t seed_ = 1;
};

}  // namespace rklqr::detail::algebraic

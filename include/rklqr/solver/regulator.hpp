#pragma once

#include <rklqr/problem/message.hpp>
#include <rklqr/riccati/algebraic.hpp>
#include <rklqr/riccati/balance.hpp>
#include <rklqr/riccati/obstruction.hpp>
#include <rklqr/solution/status.hpp>

namespace rklqr::detail::algebraic {

/// What the caller's scalar type can hold.
template <std::floating_point T>
struct Output {
  T rounding;
  T tolerance;
  T (*rounded)(T);
};

/// Solves a regulator problem, cheaply if it can, and gives the verdict on the answer or on its absence.
template <std::floating_point T>
class Regulator {
 public:
  using Matrix = WideDense<T>;

  /// `period` is 0 unless the control is held.
  Regulator(const RegulatorProblem<T>& given, T period, const Output<T>& output, Message& message)
      : units_(balanced_units(given)),
        balanced_(in_units(given, units_)),
        equation_(balanced_, period, output.rounding),
        period_(period),
        output_(output),
        message_(message) {}

  /// P and K are in the caller's units, and rounded to the caller's type.
  Status solve(Matrix& p, Matrix& gain) {
    const RegulatorProblem<T>& problem = equation_.problem();
    if (problem.time == Time::continuous && !is_definite(balanced_.r, "cost.R")) return status_;
    const bool finite = std::isfinite(problem.weights().norm() + problem.a.norm() + problem.b.norm());
    if (!finite && period_ == 0) return imprecise(infinity<T>);
    if (!finite || !equation_.template search<T>()) {
      if (std::isfinite(balanced_.weights().norm() + balanced_.a.norm() + balanced_.b.norm()) &&
          is_obstructed())
        return Status::not_stabilizable;
      if (finite) equation_.template search<DoubleWord<T>>();
    }
    if (!(equation_.error() <= output_.tolerance))
      return finite && cost_is_at_fault() ? status_ : imprecise(equation_.error());
    return has_weak_r() && !determines_control() ? status_ : deliver(p, gain);
  }

 private:
  /// A pivot of R below this share of its diagonal entry is the rounding of a singular matrix.
  static constexpr T least_given_pivot = 64 * epsilon<double>;

  [[nodiscard]] bool has_weak_r() const { return balanced_.r.weak_pivot(least_given_pivot).row >= 0; }

  bool is_definite(const Matrix& matrix, const char* name, T least_pivot = least_given_pivot) {
    const auto [row, pivot, negative] = matrix.weak_pivot(least_pivot);
    if (row < 0) return true;
    status_ = negative ? Status::not_convex : Status::singular_control;
    return message_.fail(
        "%s has the pivot %g in row %td, but must be positive definite, or the control is not determined: "
        "add a control cost",
        name, double(std::ldexp(pivot, -2 * units_.controls[static_cast<std::size_t>(row)])), row);
  }

  /// R + B'PB must be positive definite by more than the error that is allowed where P is zero.
  bool determines_control() {
    const Trial<T>& best = equation_.best();
    const Matrix& b = equation_.problem().b;
    const Matrix doubt = (output_.tolerance * epsilon<T> * best.p.norm()) * (b.transposed() * b);
    if (is_definite(best.hessian - doubt, "R + B'PB", 0)) return true;
    if ((best.hessian + doubt).weak_pivot(0).row < 0) status_ = Status::singular_control;
    return false;
  }

  [[nodiscard]] static const char* boundary(Time time) {
    return time == Time::continuous ? "imaginary axis" : "unit circle";
  }

  bool is_obstructed() {
    const Obstruction obstruction = find_obstruction(balanced_);
    if (obstruction == Obstruction::unreachable_unstable) {
      message_.fail(
          "(A, B) is not stabilisable: the controls cannot reach an unstable mode. Add an actuator for it");
    } else if (obstruction == Obstruction::unreachable_undamped) {
      message_.fail(
          "(A, B) is not stabilisable: the controls cannot reach a mode on the %s. Add an actuator for it",
          boundary(balanced_.time));
    } else if (obstruction == Obstruction::unweighted_undamped) {
      message_.fail(
          "no stabilising solution exists: a mode on the %s is not weighted by Q. Weight every undamped mode",
          boundary(balanced_.time));
    }
    return obstruction != Obstruction::none;
  }

  /// The cost is blamed only if no solution was approached, and the same plant gives no trouble with unit
  /// weights.
  bool cost_is_at_fault() {
    const RegulatorProblem<T>& problem = equation_.problem();
    constexpr T some_digits = T(1e-3);  // a search that got this close has found a solution
    const bool weak_r = has_weak_r();
    if (equation_.error() < some_digits || !(weak_r || may_reward_motion(balanced_))) return false;
    Equation<T> plain(balanced_.with_unit_weights(), period_, output_.tolerance);
    if (!plain.template search<T>()) return false;
    if (weak_r) {
      is_definite(balanced_.r, "no solution was found where R + B'PB is positive definite. cost.R");
      return true;
    }
    if (hamiltonian_spectrum(problem, equation_.positive_trial()) != Spectrum::undamped) return false;
    status_ = Status::not_stabilizable;
    message_.fail(
        "no stabilising solution exists: the cost is indefinite, or its cross term cancels Q, so that a "
        "motion "
        "on the %s costs nothing or less. Make [Q S; S' R] positive definite",
        boundary(problem.time));
    return true;
  }

  Status imprecise(T error) {
    if (error < 1) {
      message_.fail("P and K reached a relative accuracy of %.1e, but %.1e is needed", double(error),
                    double(output_.tolerance));
    } else {
      message_.fail("P and K reached an accuracy of no digits");
    }
    message_.append(
        ": the Riccati equation is too ill-conditioned, as when a mode is barely controlled or barely "
        "weighted. "
        "Give such modes more authority or weight, or use a wider scalar type");
    if (period_ > 0) {
      message_.append(
          ". The period, %g, may also let an unstable mode grow too far, hide an oscillation, or be too "
          "short "
          "to move the state: change it",
          double(period_));
    }
    return Status::precision_limit;
  }

  [[nodiscard]] Matrix rounded(Matrix matrix) const {
    for (Index e = 0; e < matrix.rows() * matrix.cols(); ++e)
      matrix.row(0)[e] = output_.rounded(matrix.row(0)[e].high);
    return matrix;
  }

  /// Judges the numbers that the caller gets, since rounding may overflow, underflow or upset the loop.
  Status deliver(Matrix& p, Matrix& gain) {
    const auto& [x, u] = units_;
    const Trial<T>& best = equation_.best();
    p = rounded(rescaled(best.p, -1, x, -1, x));
    gain = rounded(rescaled(best.gain, 1, u, -1, x));
    const Matrix balanced_gain = rescaled(gain, -1, u, 1, x);
    if (!(equation_.distance(best, rescaled(p, 1, x, 1, x), balanced_gain) <= output_.tolerance)) {
      message_.fail(
          "P and K reached a relative accuracy of %.1e, but lie outside the range of the scalar type: "
          "rescale "
          "the states or the cost, or use a wider type",
          double(equation_.error()));
      return Status::precision_limit;
    }
    if (!equation_.stabilizes(balanced_gain)) {
      message_.fail(
          "P and K reached a relative accuracy of %.1e, but the loop is so sensitive that K, rounded to the "
          "scalar type, does not stabilise it: %s, or use a wider type",
          double(equation_.error()),
          period_ > 0 ? "shorten the period" : "give the weakly controlled modes more authority");
      return Status::precision_limit;
    }
    message_.fail("converged");
    return Status::converged;
  }

  Units units_;
  RegulatorProblem<T> balanced_;  // before any sampling
  Equation<T> equation_;
  T period_;
  Output<T> output_;
  Message& message_;
  Status status_ = Status::unsolved;  // of the last fault found
};

}  // namespace rklqr::detail::algebraic

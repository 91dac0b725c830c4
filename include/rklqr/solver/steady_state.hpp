#pragma once

#include <rklqr/problem/problem.hpp>
#include <rklqr/problem/validate.hpp>
#include <rklqr/riccati/algebraic.hpp>
#include <rklqr/solution/status.hpp>
#include <string>

namespace rklqr {

/// The infinite-horizon regulator: the cost-to-go is x'Px / 2, and u = K x. Both are NaN unless ok().
template <std::floating_point T, int Nx, int Nu>
struct [[nodiscard]] SteadyState {
  Eigen::Matrix<T, Nx, Nx> P;
  Eigen::Matrix<T, Nu, Nx> K;
  Status detail_status = Status::unsolved;
  detail::Message detail_message;

  [[nodiscard]] bool ok() const { return detail_status == Status::converged; }
  [[nodiscard]] Status status() const { return detail_status; }
  [[nodiscard]] std::string message() const { return detail_message.text(); }
};

namespace detail {

template <class Matrix, class T>
Matrix dense_copy(const MatrixView<T>& view, Index rows, Index cols) {
  Matrix copy(rows, cols);
  for (Index j = 0; j < rows * cols; ++j) copy(j / cols, j % cols) = view(j / cols, j % cols);
  return copy;
}

template <class Matrix>
Status check_positive_definite(Matrix r, Message& message) {
  const Matrix given = r;
  for (Index j = 0; j < r.rows(); ++j) {
    if (!(r(j, j) > 64 * epsilon<double> * std::abs(given(j, j)))) {
      message.fail(
          "cost.R has the pivot %g in row %td, but must be positive definite, or the control is not "
          "determined: add a control cost",
          double(r(j, j)), j);
      return r(j, j) < -64 * epsilon<double> * std::abs(given(j, j)) ? Status::not_convex
                                                                     : Status::singular_control;
    }
    r -= (r.col(j).lazyProduct(r.row(j)) / r(j, j)).eval();
  }
  return Status::converged;
}

/// Removes the cross term, by u = v - R^-1 S'x, and solves the algebraic equation.
template <class Matrix>
Status solve_steady_state(const Matrix& a, const Matrix& b, const Matrix& q, const Matrix& s, const Matrix& r,
                          Matrix& p, Matrix& k, Message& message) {
  using Equation = AlgebraicRiccati<typename Matrix::Scalar>;
  const Status regular = check_positive_definite(r, message);
  if (regular != Status::converged) return regular;
  const Matrix r_inverse = Equation::inverse((r + r.transpose()) / 2);
  const Matrix to_control = r_inverse * b.transpose();
  const Matrix cross = r_inverse * s.transpose();
  const auto outcome = Equation(a - b * cross, b * to_control, (q + q.transpose()) / 2 - s * cross).solve(p);
  if (outcome == Equation::Outcome::solved) {
    k = -(to_control * p + cross);
    message.fail("converged");
    return Status::converged;
  }
  if (outcome == Equation::Outcome::inaccurate) {
    message.fail(
        "the Riccati equation is too ill-conditioned to solve, as when (A, B) is barely stabilisable: give "
        "the weakly controlled modes more authority");
    return Status::precision_limit;
  }
  message.fail(
      outcome == Equation::Outcome::not_stabilizable
          ? "(A, B) is not stabilisable: the controls cannot reach an unstable mode. Add an actuator for it"
          : "no stabilising solution exists: a mode on the imaginary axis is not stabilisable, or is not "
            "weighted by Q, or the cost is indefinite. Weight every undamped mode, and give it an actuator");
  return Status::not_stabilizable;
}

}  // namespace detail

/// The stabilising solution of A'P + PA - (PB + S) R^-1 (PB + S)' + Q = 0, with K = -R^-1 (PB + S)'.
/// M and the references are not used.
template <int Nx, int Nu, class T, int CostNx, int CostNu, class U>
SteadyState<T, Nx, Nu> steady_state_lqr(const LinearDynamics<Nx, Nu, T>& dynamics,
                                        const QuadraticCost<CostNx, CostNu, U>& cost) {
  static_assert(detail::sizes_agree(Nx, CostNx) && detail::sizes_agree(Nu, CostNu),
                "rklqr: the LinearDynamics and the QuadraticCost must have the same sizes");
  // The extra digits of long double carry nearly uncontrollable systems, whose P spans many decades.
  using Matrix = detail::AlgebraicRiccati<long double>::Matrix;
  const detail::Index n = dynamics.B.rows();
  const detail::Index m = dynamics.B.cols();
  SteadyState<T, Nx, Nu> out;
  out.P.setConstant(n, n, detail::not_a_number<T>);
  out.K.setConstant(m, n, detail::not_a_number<T>);
  out.detail_status = Status::invalid_input;
  detail::Message& message = out.detail_message;
  if (!detail::check_size("dynamics.B", n * m, n * m, "entries", message) ||
      !detail::check(dynamics, n, m, message) || !detail::check(cost, n, m, message)) {
    return out;
  }
  const auto wide = [](const auto& matrix, detail::Index rows, detail::Index cols) {
    return detail::dense_copy<Matrix>(detail::MatrixView(matrix), rows, cols);
  };
  Matrix p;
  Matrix k;
  out.detail_status =
      detail::solve_steady_state(wide(dynamics.A, n, n), wide(dynamics.B, n, m), wide(cost.Q, n, n),
                                 wide(cost.S, n, m), wide(cost.R, m, m), p, k, message);
  if (out.ok()) {
    out.P = p.template cast<T>();
    out.K = k.template cast<T>();
  }
  return out;
}

}  // namespace rklqr

#pragma once

#include <optional>
#include <rklqr/model/validate.hpp>
#include <rklqr/problem/problem.hpp>
#include <rklqr/solution/status.hpp>
#include <rklqr/solver/regulator.hpp>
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

namespace detail::algebraic {

template <std::floating_point Word, std::floating_point T>
WideDense<Word> widened(const MatrixView<T>& view, Index rows, Index cols) {
  WideDense<Word> copy(rows, cols);
  for (Index e = 0; e < rows * cols; ++e) copy.row(0)[e] = Word(view(e / cols, e % cols));
  return copy;
}

/// The relative error that ok() allows. Nearly always, only the final rounding remains.
template <std::floating_point T>
inline constexpr T tolerance = epsilon_power<T, 2, 3>;

template <int Nx, int Nu, std::floating_point T, int CostNx, int CostNu, std::floating_point U>
SteadyState<T, Nx, Nu> steady_state(const LinearDynamics<Nx, Nu, T>& dynamics,
                                    const QuadraticCost<CostNx, CostNu, U>& cost, Time time,
                                    std::optional<std::common_type_t<double, T, U>> period = {}) {
  static_assert(sizes_agree(Nx, CostNx) && sizes_agree(Nu, CostNu),
                "rklqr: the LinearDynamics and the QuadraticCost must have the same sizes");
  using Word = std::common_type_t<double, T, U>;
  const Index n = dynamics.B.rows();
  const Index m = dynamics.B.cols();
  SteadyState<T, Nx, Nu> out;
  out.P.setConstant(n, n, not_a_number<T>);
  out.K.setConstant(m, n, not_a_number<T>);
  out.detail_status = Status::invalid_input;
  Message& message = out.detail_message;
  if (!check_size("dynamics.B", n * m, n * m, "entries", message)) return out;
  if (!check(dynamics, n, m, message)) {
    if (dynamics.B.array().isNaN().all()) {
      message.append(
          ". If linearize gave it, check the problem, the sizes of x and u, and that the dynamics have "
          "finite "
          "values and slopes there: check_derivatives names the cause");
    }
    return out;
  }
  if (!check(cost, n, m, message)) return out;
  if (period && !(*period > 0 && std::isfinite(*period))) {
    message.fail("period is %g, but must be positive and finite: leave it out for a control that is not held",
                 double(*period));
    return out;
  }
  const RegulatorProblem<Word> problem{time,
                                       widened<Word>(MatrixView(dynamics.A), n, n),
                                       widened<Word>(MatrixView(dynamics.B), n, m),
                                       widened<Word>(MatrixView(cost.Q), n, n).symmetric_part(),
                                       widened<Word>(MatrixView(cost.S), n, m),
                                       widened<Word>(MatrixView(cost.R), m, m).symmetric_part()};
  const Output<Word> output{epsilon<T>, tolerance<T>, [](Word value) { return Word(T(value)); }};
  WideDense<Word> p;
  WideDense<Word> gain;
  out.detail_status = Regulator<Word>(problem, period.value_or(0), output, message).solve(p, gain);
  if (!out.ok()) return out;
  for (Index j = 0; j < n; ++j) {
    for (Index i = 0; i < n; ++i) out.P(i, j) = T(p(i, j).high);
    for (Index i = 0; i < m; ++i) out.K(i, j) = T(gain(i, j).high);
  }
  return out;
}

}  // namespace detail::algebraic

/// The stabilising solution of A'P + PA - (PB + S) R^-1 (PB + S)' + Q = 0, with K = -R^-1 (PB + S)'.
/// M and the references are not used.
template <int Nx, int Nu, std::floating_point T, int CostNx, int CostNu, std::floating_point U>
SteadyState<T, Nx, Nu> steady_state_lqr(const LinearDynamics<Nx, Nu, T>& dynamics,
                                        const QuadraticCost<CostNx, CostNu, U>& cost) {
  return detail::algebraic::steady_state(dynamics, cost, detail::algebraic::Time::continuous);
}

/// The regulator of the same plant and integral cost, when u = K x is taken every `period` and held.
template <int Nx, int Nu, std::floating_point T, int CostNx, int CostNu, std::floating_point U>
SteadyState<T, Nx, Nu> steady_state_lqr(const LinearDynamics<Nx, Nu, T>& dynamics,
                                        const QuadraticCost<CostNx, CostNu, U>& cost,
                                        std::common_type_t<double, T, U> period) {
  return detail::algebraic::steady_state(dynamics, cost, detail::algebraic::Time::continuous, period);
}

/// The regulator of x_next = A x + B u for the sum of x'Qx/2 + x'Su + u'Ru/2: the stabilising solution of
/// P = A'PA + (A'PB + S) K + Q, with K = -(R + B'PB)^-1 (A'PB + S)'. A and R may be singular.
template <int Nx, int Nu, std::floating_point T, int CostNx, int CostNu, std::floating_point U>
SteadyState<T, Nx, Nu> steady_state_discrete_lqr(const LinearDynamics<Nx, Nu, T>& dynamics,
                                                 const QuadraticCost<CostNx, CostNu, U>& cost) {
  return detail::algebraic::steady_state(dynamics, cost, detail::algebraic::Time::discrete);
}

}  // namespace rklqr

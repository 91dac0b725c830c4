#include <Eigen/Cholesky>
#include <Eigen/LU>
#include <rklqr/model/check_derivatives.hpp>

#include "support/catch.hpp"
#include "support/random.hpp"

using namespace rklqr;
using detail::Derivatives;
using Eigen::Index;

namespace {

using Jet = detail::Jet<double, 2, 2>;

Jet variable(double value, Index slot) {
  Jet jet = value;
  jet.slope[slot] = 1;
  jet.depends = 1U << slot;
  return jet;
}

/// Against differences of the same expression, of so high an order that they serve where long double is
/// double.
void check_expression(const char* name, auto f, long double a = 0.6L, long double b = 1.7L) {
  INFO(name);
  const Jet jet = f(variable(double(a), 0), variable(double(b), 1));
  // The weights of a sixth-order first derivative; a second derivative applies them twice.
  constexpr long double weights[] = {-1.L / 60, 9.L / 60, -45.L / 60, 0, 45.L / 60, -9.L / 60, 1.L / 60};
  const long double d = 1e-3L;
  const auto slope = [&](Index variable, auto g) {
    return [=](long double x, long double y) {
      long double sum = 0;
      for (int i = -3; i <= 3; ++i)
        sum += weights[i + 3] * g(variable == 0 ? x + i * d : x, variable == 1 ? y + i * d : y);
      return sum / d;
    };
  };
  const auto close = [](double value, long double truth) {
    return std::abs(value - truth) <= 1e-7L * (1 + std::abs(truth));
  };
  CHECK(close(jet.value, f(a, b)));
  for (const Index i : {0, 1}) {
    CHECK(close(jet.gradient(i), slope(i, f)(a, b)));
    for (Index j = 0; j <= i; ++j) CHECK(close(jet.hessian(i, j), slope(j, slope(i, f))(a, b)));
  }
}

/// Compares a model's automatic derivatives with those of the same model by differences.
template <int Nx, int Nu>
void check_model(auto dynamics, int n, int m, bool at_zero = false) {
  const Eigen::Matrix<double, Nx, 1> x0 = Eigen::VectorXd::Zero(n);
  const auto automatic = make_problem<Nx, Nu>(dynamics, QuadraticCost<Nx, Nu>{}, x0, 1, m);
  const auto by_differences =
      make_problem<Nx, Nu>(FiniteDifferences{dynamics}, QuadraticCost<Nx, Nu>{}, x0, 1, m);
  detail::ProblemModel exact_model(automatic);
  detail::ProblemModel rough_model(by_differences);
  detail::PointEvaluation<double> exact;
  detail::PointEvaluation<double> rough;
  exact.bind(*exact_model.dynamics);
  rough.bind(*rough_model.dynamics);
  std::mt19937 random(1);
  double jacobian_error = 0;
  double hessian_error = 0;
  for (int trial = 0; trial < 4; ++trial) {
    for (int v = 0; v < n + m; ++v)
      exact.input(v) = rough.input(v) = trial == 0 && at_zero ? 0 : uniform(random, -1, 1);
    for (int r = 0; r < n; ++r) exact.weight(r) = rough.weight(r) = uniform(random, -1, 1);
    exact.evaluate(0.3, Derivatives::second);
    rough.evaluate(0.3, Derivatives::second);
    for (int v = 0; v < n + m; ++v) {
      for (int r = 0; r < n; ++r)
        jacobian_error = detail::worse(jacobian_error, std::abs(exact.jacobian(r, v) - rough.jacobian(r, v)));
      for (int g = 0; g <= v; ++g)
        hessian_error = detail::worse(hessian_error, std::abs(exact.hessian(v, g) - rough.hessian(v, g)));
    }
  }
  CHECK(jacobian_error < 1e-9);
  CHECK(hessian_error < 1e-5);
}

}  // namespace

TEST_CASE("jets differentiate the smooth functions of cmath twice") {
  using namespace std;
  check_expression("arithmetic", [](const auto& a, const auto& b) {
    return (2 * a - b / 3) * (a + 1.5F) / (4U - b * a) - 1 / a + -b;
  });
  check_expression("assignments", [](auto a, const auto& b) {
    a += b;
    a *= a;
    a -= 2;
    return a /= b;
  });
  check_expression("roots", [](const auto& a, const auto& b) { return sqrt(a * b) * cbrt(a - b); });
  check_expression("exponentials",
                   [](const auto& a, const auto& b) { return exp(a * b) + exp2(a) * expm1(b); });
  check_expression("logarithms",
                   [](const auto& a, const auto& b) { return log(a) * log2(b) + log10(a) * log1p(b); });
  check_expression("trigonometry", [](const auto& a, const auto& b) { return sin(a) * cos(b) + tan(a / b); });
  check_expression("inverses", [](const auto& a, const auto& b) { return asin(a) * atan(b) + acos(a / b); });
  check_expression("hyperbolic",
                   [](const auto& a, const auto& b) { return sinh(a) * cosh(b) + tanh(a * b); });
  check_expression("their inverses",
                   [](const auto& a, const auto& b) { return asinh(a) * acosh(b) + atanh(a / b); });
  check_expression("error functions", [](const auto& a, const auto& b) { return erf(a * b) * erfc(a); });
  check_expression("gamma",
                   [](const auto& a, const auto& b) { return tgamma(a * b) + lgamma(b) * tgamma(-a); });
  check_expression("powers", [](const auto& a, const auto& b) {
    return pow(a, b) + pow(2, a * b) + pow(-b, 3) + pow(a, 2.5);
  });
  check_expression("angles", [](const auto& a, const auto& b) {
    return atan2(a, -b) + atan2(1, a) * hypot(a, b) + hypot(a, b, 2.0L);
  });
}

TEST_CASE("jets follow the piece that their value lies on") {
  using namespace std;
  check_expression("abs",
                   [](const auto& a, const auto& b) { return abs(a - b) * fabs(a) + copysign(a * a, -b); });
  check_expression("rounding", [](const auto& a, const auto& b) {
    return floor(b) * a + ceil(a) * b + round(b) + trunc(b) * ldexp(a, 3);
  });
  check_expression("remainders", [](const auto& a, const auto& b) {
    return fmod(b * b, a) * remainder(b, 1) + fdim(b, a);
  });
  check_expression("choices", [](const auto& a, const auto& b) {
    return min(a, b) * max(a * b, 0.5L) + fmin(a, 2) * fmax(a, b) + clamp(b, 0.L, 1.L);
  });
  check_expression("branches", [](const auto& a, const auto& b) {
    return (a < b && 0 <= a ? fma(a, b, a) : 0.0) + lerp(a, b, a);
  });
}

TEST_CASE("powers of zero and functions of constants have finite derivatives") {
  const Jet zero = variable(0, 0);
  CHECK(pow(zero, 2).hessian(0, 0) == 2);
  CHECK(pow(zero, 1).gradient(0) == 1);
  CHECK(pow(zero, 0).gradient(0) == 0);
  CHECK(pow(zero, 3).hessian(0, 0) == 0);
  CHECK(sqrt(Jet(0)).gradient(0) == 0);
}

TEST_CASE("a model may use auto, branches, plain matrices and a mass-matrix solve") {
  const Eigen::Matrix2d damping{{0.3, 0.1}, {-0.2, 0.5}};
  const auto arm = [&damping](double t, const auto& x, const auto& u, auto& xdot) {
    using std::cos;
    using Scalar = typename std::decay_t<decltype(x)>::Scalar;
    const auto rate = x.template tail<2>();
    const auto coupling = cos(x[1]) / 2;
    Eigen::Matrix<Scalar, 2, 2> mass;
    mass << 3 + 2 * coupling, coupling, coupling, 1;
    Eigen::Matrix<Scalar, 2, 1> force = u - damping * rate + 2 * t * Eigen::Vector2d::Ones();
    if (x[0] > 0) force[0] -= x[0] * x[0] * x.norm();
    xdot << rate, mass.llt().solve(force) + mass.inverse() * x.template head<2>().array().sin().matrix();
  };
  check_model<4, 2>(arm, 4, 2);
  check_model<Eigen::Dynamic, Eigen::Dynamic>(arm, 4, 2);
}

TEST_CASE("linear solves keep their derivatives where the right side is zero") {
  const auto pushed = [](double /*t*/, const auto& x, const auto& u, auto& xdot) {
    using Scalar = typename std::decay_t<decltype(x)>::Scalar;
    Eigen::Matrix<Scalar, Eigen::Dynamic, Eigen::Dynamic> mass(2, 2);
    mass << 4 + x[0], x[1], x[1], 3;
    const Eigen::Matrix<Scalar, 2, 1> force(u[0], x[2]);
    xdot.head(2) = mass.llt().solve(force);
    xdot.segment(2, 2) = mass.ldlt().solve(force);
    xdot.segment(4, 2) = mass.partialPivLu().solve(force);
    xdot.tail(2) = mass.inverse() * force + mass.fullPivLu().solve(force);
  };
  check_model<8, 1>(pushed, 8, 1, true);
}

TEST_CASE("models of many variables are differentiated by tape") {
  for (const int n : {7, 15, 40}) {
    std::mt19937 random(n);
    const Eigen::MatrixXd a = random_matrix(random, n, n);
    const auto ring = [&a](double /*t*/, const auto& x, const auto& u, auto& xdot) {
      using std::sin;
      xdot = a * x;
      for (Index e = 0; e < x.size(); e += 3)
        xdot[e] += sin(x[e]) * x[x.size() - 1 - e] + u[0] * x[e] / (2 + u[2]);
    };
    check_model<Eigen::Dynamic, Eigen::Dynamic>(ring, n, 3);
    if (n == 15) check_model<15, 3>(ring, n, 3);
  }
}

TEST_CASE("the checker names a wrong entry of hand-written Jacobians") {
  double sign = 1;
  const auto f = [](double /*t*/, const Eigen::Vector2d& x, const Eigen::Matrix<double, 1, 1>& u,
                    Eigen::Vector2d& xdot) { xdot << x[1], std::sin(x[0]) + u[0]; };
  const auto jacobians = [&sign](double /*t*/, const auto& x, const auto& /*u*/, auto& a, auto& b) {
    a << 0, 1, sign * std::cos(x[0]), 0;
    b(1, 0) = 1;
  };
  const auto problem =
      make_problem<2, 1>(WithJacobians{f, jacobians}, QuadraticCost<2, 1>{}, Eigen::Vector2d(1, 0), 1);
  const Eigen::Matrix<double, 1, 1> u(0.2);
  require_ok(check_derivatives(problem, 0, Eigen::Vector2d(0.4, 0.7), u));
  sign = -1;
  const DerivativeCheck wrong = check_derivatives(problem, 0, Eigen::Vector2d(0.4, 0.7), u);
  CHECK_FALSE(wrong.ok());
  CHECK(wrong.message().find("xdot[1] by x[0]") != std::string::npos);
}

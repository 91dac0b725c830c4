#include <Eigen/Dense>
#include <rklqr/rklqr.hpp>
#include <unsupported/Eigen/MatrixFunctions>

#include "support/catch.hpp"

using namespace rklqr;
using Eigen::Vector2d;
using Eigen::Vector3d;
using One = Eigen::Vector<double, 1>;

namespace {

template <class X>
using ScalarOf = typename std::decay_t<X>::Scalar;

const auto velocity = [](double /*t*/, const auto& /*x*/, const auto& u, auto& xdot) { xdot = u; };

/// For xdot = u and L = (x - target)^2 + 0.1 u^2 over [0, 3], from x = 0.
double tracking_control(double target, double t) {
  const double rate = 1 / std::sqrt(0.1);
  return target * rate * std::sinh(rate * (3 - t)) / std::cosh(rate * 3);
}
void check_tracking(const auto& solution, int control, double target, double allowed) {
  require_ok(solution);
  for (const double t : {0.0, 0.2, 1.0, 3.0})
    CHECK(std::abs(solution.at(t).u[control] - tracking_control(target, t)) <= allowed);
}

/// `position(x)` is x in a roundabout way, with a branch at 0.
void check_roundabout(const char* name, auto position) {
  INFO(name);
  const auto running = [position](double /*t*/, const auto& x, const auto& u) {
    const auto error = position(x[0]) - 0.5;
    return error * error + 0.1 * u[0] * u[0];
  };
  const auto problem = make_problem<1, 1>(velocity, Cost{running}, One(0), 3);
  check_tracking(solve(problem), 0, 0.5, 2e-6);
  check_tracking(ilqr<Gauss<6>>(problem, 16), 0, 0.5, 2e-6);
  check_tracking(make_mpc<Gauss<6>>(problem, 16).update(0, One(0)), 0, 0.5, 2e-6);
}

const auto spinning = [](double /*t*/, const auto& x, const auto& u, auto& xdot) {
  using Q = Eigen::Quaternion<ScalarOf<decltype(x)>>;
  xdot = (Q(x) * Q(0, u[0], u[1], u[2])).coeffs() / 2;
};
auto turning(auto running) {
  return make_problem<4, 3>(spinning, Cost{running}, Eigen::Vector4d(0, 0, 0, 1), 3);
}

auto pendulum_with(auto jacobians) {
  const auto f = [](double /*t*/, const Vector2d& x, const One& u, Vector2d& xdot) {
    xdot << x[1], u[0] - std::sin(x[0]);
  };
  QuadraticCost<2, 1> cost;
  cost.Q.setIdentity();
  cost.R << 1;
  return make_problem<2, 1>(WithJacobians{f, jacobians}, cost, Vector2d(1, 0), 3);
}

}  // namespace

TEST_CASE("a rotation vector from Eigen::AngleAxis leaves the identity") {
  const auto solution = solve(turning([](double /*t*/, const auto& x, const auto& u) {
    using S = ScalarOf<decltype(x)>;
    const Eigen::AngleAxis<S> turn{Eigen::Quaternion<S>(x)};
    return (turn.angle() * turn.axis() - Vector3d(0, 0, 0.5)).squaredNorm() + 0.1 * u.squaredNorm();
  }));
  check_tracking(solution, 2, 0.5, 2e-6);
  CHECK(std::abs(solution.cost() - 0.25 * std::sqrt(0.1) * std::tanh(3 / std::sqrt(0.1))) < 1e-9);
}

TEST_CASE("an angular distance of zero has a slope, and gives the gain its curvature") {
  double pull = 0.5;
  const auto problem = turning([&pull](double /*t*/, const auto& x, const auto& u) {
    using std::atan2;
    using Q = Eigen::Quaternion<ScalarOf<decltype(x)>>;
    const auto angle = Q(x).angularDistance(Q::Identity());
    return angle * angle - 4 * pull * atan2(x[2], x[3]) + 0.1 * u.squaredNorm();
  });
  check_tracking(solve(problem), 2, 0.5, 2e-6);
  pull = 0;
  const auto at_rest = solve(problem);
  check_tracking(at_rest, 2, 0, 1e-9);
  CHECK(std::abs(at_rest.gain(0)(2, 2) + 2 * tracking_control(1, 0)) < 1e-2);  // the angle is 2 x[2]
}

TEST_CASE("branches at zero in Eigen and in a user's shortcut hide no slope") {
  check_roundabout("a shortcut", [](const auto& x) { return x == 0 ? 0 : x; });
  check_roundabout("a threshold", [](const auto& x) { return x * x < 1e-20 ? 0 : x; });
  check_roundabout("slerp", []<class S>(const S& x) {
    using std::atan2, std::cos, std::sin;
    const auto half =
        Eigen::Quaternion<S>::Identity().slerp(S(0.5), Eigen::Quaternion<S>(cos(x), 0, 0, sin(x)));
    return 2 * atan2(half.z(), half.w());
  });
  check_roundabout("the matrix exponential", []<class S>(const S& x) {
    const Eigen::Matrix2<S> power = Eigen::Matrix2<S>{{S(1), x}, {S(0), S(0)}}.exp();
    return power(0, 1) / std::expm1(1.0);
  });
  check_roundabout("QR", []<class S>(const S& x) {
    const Eigen::ColPivHouseholderQR<Eigen::Matrix2<S>> qr(Eigen::Matrix2<S>{{S(2), S(0)}, {x, S(1)}});
    return qr.matrixR()(0, 0) * qr.matrixR()(0, 1);
  });
  check_roundabout("SVD", []<class S>(const S& x) {
    const Eigen::Matrix2<S> matrix{{S(2), x}, {S(0), S(1)}};
    const Eigen::JacobiSVD<Eigen::Matrix2<S>, Eigen::NoQRPreconditioner> svd(
        matrix, Eigen::ComputeFullU | Eigen::ComputeFullV);
    return (svd.matrixU() * svd.singularValues().asDiagonal() * svd.matrixV().transpose()).eval()(0, 1);
  });
}

TEST_CASE("a start on the flat side of a kink is left, with or without a bound there") {
  const auto valve = [](double /*t*/, const auto& /*x*/, const auto& u, auto& xdot) {
    xdot[0] = u[0] > 0 ? u[0] : 0;
  };
  QuadraticCost<1, 1> cost;
  cost.M << 1;
  cost.R << 1;
  cost.x_ref << 1;
  auto problem = make_problem<1, 1>(valve, cost, One(0), 1);
  for (const double bound : {0.0, -1.0}) {
    problem.u_min << bound;
    const auto solution = solve(problem);
    require_ok(solution);
    CHECK(std::abs(solution.at(0.3).u[0] - 0.5) < 1e-6);
  }
  problem.cost.x_ref << -1;  // now the kink is the minimum
  const auto closed = solve(problem);
  require_ok(closed);
  CHECK(closed.at(0.3).u[0] == 0);
}

TEST_CASE("drag from rest has a derivative, and a speed has none") {
  const auto with_drag = [](auto drag) {
    const auto dynamics = [drag](double /*t*/, const auto& x, const auto& u, auto& xdot) {
      xdot << x.template tail<2>(), u - drag(x.template tail<2>().eval());
    };
    QuadraticCost<4, 2> cost;
    cost.R.setIdentity();
    cost.M.diagonal() << 10, 10, 0, 0;
    cost.x_ref << 1, 2, 0, 0;
    return solve(make_problem<4, 2>(dynamics, cost, Eigen::Vector4d::Zero(), 2));
  };
  const auto sharp = with_drag([](const auto& v) { return (v.norm() * v).eval(); });
  const auto smoothed = with_drag([](const auto& v) {
    using std::sqrt;
    return (sqrt(v.squaredNorm() + 1e-30) * v).eval();
  });
  require_ok(sharp);
  require_ok(smoothed);
  for (const double t : {0.0, 1.0}) CHECK((sharp.at(t).u - smoothed.at(t).u).norm() < 3e-6);
  check_failure(with_drag([](const auto& v) { return (v.norm() * Vector2d::Ones()).eval(); }),
                Status::not_finite, {"xdot[2] by x[2]"});
}

TEST_CASE("the solvers name a wrong entry of hand-written Jacobians") {
  double factor = 1;
  const auto problem =
      pendulum_with([&factor](double /*t*/, const auto& x, const auto& /*u*/, auto& a, auto& b) {
        a << 0, 1, -factor * std::cos(x[0]), 0;
        b << 0, 1;
      });
  require_ok(solve(problem));
  for (const double wrong : {1.1, 1.001, 0.0, -5.0}) {
    factor = wrong;
    INFO(factor);
    check_failure(solve(problem), Status::invalid_input, {"the dynamics", "xdot[1] by x[0]", "correct"});
    check_failure(ilqr<Rk4>(problem, 20), Status::invalid_input, {"xdot[1] by x[0]"});
  }
  factor = 1 + 1e-8;  // as a user's own differences would be
  require_ok(solve(problem));

  const auto pin = WithJacobians{[](const Vector2d& x, One& r) { r << x[0] + x[1]; },
                                 [](const Vector2d& /*x*/, auto& a) { a << 1, 0.9; }};
  check_failure(solve(with_terminal_constraint<1>(problem, pin)), Status::invalid_input,
                {"the terminal constraint", "r[0] by x[1]"});
}

TEST_CASE("a wrong entry is named though it is a small part of its row, and the tolerance loose") {
  const auto weak = [](double /*t*/, const One& x, const One& u, One& xdot) { xdot = 0.01 * u - x; };
  const auto jacobians = [](double /*t*/, const auto& /*x*/, const auto& /*u*/, auto& a, auto& b) {
    a << -1;
    b << 0.011;
  };
  QuadraticCost<1, 1> cost;
  cost.Q << 1;
  cost.R << 1;
  check_failure(
      solve(make_problem<1, 1>(WithJacobians{weak, jacobians}, cost, One(1), 3), {.tolerance = 1e-3}),
      Status::invalid_input, {"xdot[0] by u[0]"});
}

TEST_CASE("a right entry is not blamed where an angle has run too far for differences") {
  const auto spin = [](double /*t*/, const One& x, const One& u, One& xdot) {
    xdot << std::sin(x[0]) + u[0];
  };
  const auto jacobians = [](double /*t*/, const auto& x, const auto& /*u*/, auto& a, auto& b) {
    a << std::cos(x[0]);
    b << 1;
  };
  QuadraticCost<1, 1> cost;
  cost.R << 1;
  const auto solution = ilqr<Rk4>(make_problem<1, 1>(WithJacobians{spin, jacobians}, cost, One(1e13), 1), 4);
  INFO(solution.message());
  CHECK(solution.status() != Status::invalid_input);
}

TEST_CASE("differences do not stall on an idle or tiny control") {
  for (const double target : {0.0, 1e-9, 1e-6, 1e-3}) {
    INFO(target);
    const auto running = [target](double /*t*/, const Vector2d& x, const Vector2d& u) {
      return (x - Vector2d(target, 0.5)).squaredNorm() + 0.1 * u.squaredNorm();
    };
    const auto problem =
        make_problem<2, 2>(FiniteDifferences{velocity}, Cost{FiniteDifferences{running}}, Vector2d(0, 0), 3);
    for (const auto& solution : {solve(problem), ilqr<Gauss<6>>(problem, 16)}) {
      check_tracking(solution, 0, target, 4e-6 * target + 2e-11);
      check_tracking(solution, 1, 0.5, 2e-6);
      CHECK(solution.iterations() <= 10);
    }
  }
}

TEST_CASE("differences serve in any units") {
  for (const double unit : {1e-6, 1e-3, 1e3}) {
    INFO(unit);
    const auto running = [unit](double /*t*/, const One& x, const One& u) {
      return std::pow(std::asinh(std::sinh(x[0] / unit)) - 0.5, 2) + 0.1 * std::pow(u[0] / unit, 2);
    };
    check_tracking(solve(make_problem<1, 1>(velocity, Cost{FiniteDifferences{running}}, One(0), 3)), 0,
                   0.5 * unit, 2e-6 * unit);
  }
}

TEST_CASE("Eigen's solves, views and rotations mix plain and active scalars") {
  const Eigen::Matrix3d a{{4, 1, 0}, {1, 3, 1}, {0, 1, 5}};
  const Eigen::Quaterniond turn(Eigen::AngleAxisd(0.7, Vector3d(1, 2, 2) / 3));
  const auto mixed = [&](double /*t*/, const auto& x, const auto& u, auto& xdot) {
    using S = ScalarOf<decltype(x)>;
    const Eigen::Vector3<S> v = x.template head<3>();
    const Eigen::Matrix3<S> mass = a + v * v.transpose();
    const Eigen::Matrix<S, 15, 15> large = Eigen::Matrix<S, 15, 15>::Identity() * u[0];
    xdot.setZero();
    xdot.template head<3>() = a.llt().solve(v) + mass.llt().solve(Vector3d(1, 2, 3)) +
                              a.selfadjointView<Eigen::Lower>() * v + turn * v * large(14, 14);
  };
  const auto check = [&]<int N>() {
    const Eigen::Vector<double, N> x = Eigen::Vector<double, N>::LinSpaced(0.3, -0.8);
    require_ok(check_derivatives(make_problem<N, 1>(mixed, QuadraticCost<N, 1>{}, x, 1), 0, x, One(0.4)));
  };
  check.operator()<6>();  // the widest jets
  check.operator()<7>();  // a tape
}

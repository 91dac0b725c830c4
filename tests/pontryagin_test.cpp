#include <Eigen/LU>

#include "support/catch.hpp"
#include "support/path_problems.hpp"
#include "support/simulation.hpp"

// A pendulum with L = ((x1 - target)^2 + x2^2 + 0.2 u^2) / 2 under a constraint of each order, against
// shooting on Pontryagin's conditions. The solver's answer only starts Newton's method on those.
using namespace rklqr;
using Eigen::Vector4d;  // x1, x2, p1, p2
using Eigen::VectorXd;

namespace {

constexpr double effort = 0.2;
constexpr double tf = 3;

auto pendulum(const Eigen::Vector2d& x0, double target, double end_weight) {
  QuadraticCost<2, 1> cost;
  cost.Q.setIdentity();
  cost.R << effort;
  cost.x_ref << target, 0;
  cost.M(1, 1) = end_weight;
  return make_problem<2, 1>(problems::Pendulum{}, cost, x0, tf);
}

/// On an arc: the control, the multiplier, and that times the constraint's gradient in x.
struct Law {
  double u, multiplier = 0;
  Eigen::Vector2d force = {0, 0};
};
Law free_law(const Vector4d& y) { return {-y[3] / effort}; }

/// Arcs in turn. The unknowns are p(0), the junctions' times, and then their impulses if there are any.
struct Shot {
  Eigen::Vector2d x0;
  double target;
  std::vector<std::function<Law(const Vector4d&)>> laws;
  std::function<double(const Vector4d&)> normal;  // dr/dx1, where p1 jumps
  VectorXd unknowns{};

  [[nodiscard]] int junctions() const { return int(laws.size()) - 1; }
  [[nodiscard]] double time(int j) const { return j < junctions() ? unknowns[2 + j] : tf; }

  /// Before any jump at t.
  [[nodiscard]] std::pair<Vector4d, Law> at(double t) const {
    Vector4d y(x0[0], x0[1], unknowns[0], unknowns[1]);
    double from = 0;
    for (int j = 0;; from = time(j++)) {
      const auto rate = [&](double /*t*/, const Vector4d& z) {
        const Law law = laws[j](z);
        return Vector4d(z[1], std::sin(z[0]) + law.u, target - z[0] - z[3] * std::cos(z[0]) - law.force[0],
                        -z[1] - z[2] - law.force[1]);
      };
      y = integrate(rate, from, std::min(t, time(j)), y, 1000);
      if (t <= time(j) || j == junctions()) return {y, laws[j](y)};
      if (normal) y[2] -= unknowns[2 + junctions() + j] * normal(y);
    }
  }

  void converge(const std::function<VectorXd(const Shot&)>& residual) {
    for (int count = 0; count < 5; ++count) {
      Eigen::MatrixXd jacobian(unknowns.size(), unknowns.size());
      for (int j = 0; j < unknowns.size(); ++j) {
        Shot moved = *this;
        moved.unknowns[j] += 1e-7;
        jacobian.col(j) = (residual(moved) - residual(*this)) / 1e-7;
      }
      unknowns -= jacobian.partialPivLu().solve(residual(*this));
    }
    REQUIRE(residual(*this).norm() < 1e-10);
  }
};

void check_against(const auto& problem, Shot shot, const std::function<VectorXd(const Shot&)>& residual) {
  const auto start = solve(problem);
  require_ok(start);
  REQUIRE(std::ssize(start.events()) == shot.junctions());
  shot.unknowns.resize(2 + shot.junctions() * (shot.normal ? 2 : 1));
  shot.unknowns.head<2>() = start.at(0).p;
  for (int j = 0; j < shot.junctions(); ++j) {
    shot.unknowns[2 + j] = start.events()[j].t;
    if (shot.normal) shot.unknowns[2 + shot.junctions() + j] = start.events()[j].impulse;
  }
  shot.converge(residual);
  for (const double tolerance : {1e-3, 1e-6, 1e-8}) {
    CAPTURE(tolerance);
    const auto solution = solve(problem, {.tolerance = tolerance});
    require_ok(solution);
    REQUIRE(std::ssize(solution.junctions()) == shot.junctions());
    std::vector<double> times;
    for (int i = 0; i <= 200; ++i) times.push_back(tf * i / 200);
    for (int j = 0; j < shot.junctions(); ++j) {
      CHECK(std::abs(solution.junctions()[j] - shot.time(j)) < tolerance * tf);
      if (shot.normal)
        CHECK(std::abs(solution.events()[j].impulse - shot.unknowns[2 + shot.junctions() + j]) <
              std::sqrt(tolerance));
      for (const double beside : {-1e-2, 1e-2}) times.push_back(shot.time(j) + beside);
    }
    Eigen::Array4d worst =
        Eigen::Array4d::Zero();  // the errors of u, the multiplier and p, and the size of u
    for (const double t : times) {
      const auto [y, law] = shot.at(t);
      worst = worst.max(
          Eigen::Array4d(solution.at(t).u[0] - law.u,
                         solution.multipliers(ConstraintKind::path_inequality, t)[0] - law.multiplier,
                         (solution.at(t).p - y.tail<2>()).norm(), law.u)
              .abs());
    }
    CHECK(worst[0] <= tolerance * worst[3]);
    CHECK(worst[1] <= std::sqrt(tolerance));
    CHECK(worst[2] <= std::sqrt(tolerance) / 10);
  }
}

auto below(double limit) {
  return [limit](double /*t*/, const auto& x, const auto& /*u*/, auto& r) {
    using std::sin;
    r[0] = sin(x[0]) - std::sin(limit);
  };
}
double slope_of_below(const Vector4d& y) { return std::cos(y[0]); }

}  // namespace

TEST_CASE("a mixed constraint") {
  const auto torque = [](double /*t*/, const auto& x, const auto& u, auto& r) {
    r[0] = x[1] * x[1] / 2 - 1.5 - u[0];
  };
  const auto on_it = [](const Vector4d& y) {
    const double u = y[1] * y[1] / 2 - 1.5;
    return Law{u, effort * u + y[3], {0, (effort * u + y[3]) * y[1]}};
  };
  check_against(with_path_inequality<1>(pendulum({1, 0}, 0, 0), torque), {{1, 0}, 0, {on_it, free_law}, {}},
                [](const Shot& shot) -> VectorXd {
                  return Eigen::Vector3d(shot.at(shot.time(0)).second.multiplier, shot.at(tf).first[2],
                                         shot.at(tf).first[3]);
                });
}

TEST_CASE("a boundary arc of order 1") {
  const auto speed = [](double /*t*/, const auto& x, const auto& /*u*/, auto& r) {
    r[0] = -x[1] - 0.3 - 0.1 * x[0] * x[0];
  };
  // The constraint's rate gives u, then H_u = 0 gives p2, and p2's own equation the multiplier.
  const auto on_it = [](const Vector4d& y) {
    const double acceleration = -0.2 * y[0] * y[1];
    const double u_rate = -std::cos(y[0]) * y[1] - 0.2 * (y[1] * y[1] + y[0] * acceleration);
    const double multiplier = y[1] + y[2] - effort * u_rate;
    return Law{acceleration - std::sin(y[0]), multiplier, {-0.2 * y[0] * multiplier, -multiplier}};
  };
  check_against(with_path_inequality<1>(pendulum({1, 0}, 0, 0), speed),
                {{1, 0}, 0, {free_law, on_it, free_law}, {}}, [&](const Shot& shot) -> VectorXd {
                  const Vector4d entry = shot.at(shot.time(0)).first;
                  return Vector4d(entry[1] + 0.3 + 0.1 * entry[0] * entry[0],
                                  free_law(entry).u - on_it(entry).u, shot.at(tf).first[2],
                                  shot.at(tf).first[3]);
                });
}

TEST_CASE("a touch point of order 2") {
  check_against(with_path_inequality<1>(pendulum({0, 1}, 0, 0), below(0.2)),
                {{0, 1}, 0, {free_law, free_law}, slope_of_below}, [](const Shot& shot) -> VectorXd {
                  const Vector4d touch = shot.at(shot.time(0)).first;
                  return Vector4d(touch[0] - 0.2, touch[1], shot.at(tf).first[2], shot.at(tf).first[3]);
                });
}

TEST_CASE("a boundary arc of order 2") {
  constexpr double limit = 0.3;
  // The state and the costate both rest.
  const auto on_it = [](const Vector4d& y) {
    const double push = 1 - y[0] - y[3] * std::cos(y[0]);
    return Law{-std::sin(y[0]), push / std::cos(y[0]), {push, 0}};
  };
  auto problem = pendulum({0, 1}, 1, 0);
  const auto leaves = [](const auto& x, auto& r) { r[0] = x[1] + 0.8; };
  check_against(with_terminal_constraint<1>(with_path_inequality<1>(problem, below(limit)), leaves),
                {{0, 1}, 1, {free_law, on_it, free_law}, slope_of_below}, [&](const Shot& shot) -> VectorXd {
                  const Vector4d entry = shot.at(shot.time(0)).first;
                  const Vector4d end = shot.at(tf).first;
                  return Eigen::Vector<double, 6>(
                      entry[0] - limit, entry[1], free_law(entry).u - on_it(entry).u,
                      entry[2] - shot.unknowns[4] * slope_of_below(entry), end[1] + 0.8, end[2]);
                });
}

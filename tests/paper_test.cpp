#include <cstdio>
#include <fstream>
#include <sstream>

#include "support/catch.hpp"
#include "support/dense_qp.hpp"
#include "support/methods.hpp"
#include "support/problems.hpp"

using namespace rklqr;
using Eigen::MatrixXd;
using Eigen::VectorXd;

namespace {

/// One method's columns of the paper's table, as it prints them.
template <class Method>
std::string stage_errors(int steps) {
  const auto solution = dlqr<Method>(problems::cross_term(), steps);
  std::string row;
  for (int i = 0; i < solution.stages(); ++i) {
    double largest = 0;
    for (int k = 0; k < steps; ++k) {
      const auto stage = solution.stage(k, i);
      const double exact =
          (0.5 * std::exp(stage.t) - 1.5 * std::exp(2 - stage.t)) / (0.5 + 1.5 * std::exp(2.0));
      largest = std::max(largest, std::abs(stage.u[0] - exact));
    }
    char text[16];
    std::snprintf(text, sizeof(text), "%.2E ", largest);
    row += text;
  }
  return row;
}

/// The pendulum's stage states and last state under Heun's method, for the stage controls U.
VectorXd heun_states(const VectorXd& u, double h) {
  const auto f = [](const Eigen::Vector2d& x, double control) {
    return Eigen::Vector2d(x[1], std::sin(x[0]) + control);
  };
  VectorXd states(2 * u.size() + 2);
  Eigen::Vector2d x = problems::pendulum().x0;
  for (Eigen::Index j = 0; j < u.size(); j += 2) {
    const Eigen::Vector2d second = x + h * f(x, u[j]);
    states.segment<4>(2 * j) << x, second;
    x += h / 2 * (f(x, u[j]) + f(second, u[j + 1]));
  }
  states.tail<2>() = x;
  return states;
}

}  // namespace

TEST_CASE("all 45 entries of the paper's table of stage-control errors") {
  const std::pair<int, const char*> table[] = {
      {10, "2.40E-03 2.48E-03 1.28E-03 9.23E-04 2.61E-03 1.40E-04 2.67E-04 3.02E-04 1.11E-05 "},
      {20, "5.94E-04 6.56E-04 4.20E-04 2.60E-04 6.42E-04 1.76E-05 7.02E-05 7.45E-05 1.55E-06 "},
      {25, "3.79E-04 4.25E-04 2.82E-04 1.70E-04 4.09E-04 9.05E-06 4.53E-05 4.75E-05 8.08E-07 "},
      {50, "9.43E-05 1.09E-04 7.67E-05 4.41E-05 1.01E-04 1.13E-06 1.15E-05 1.18E-05 1.05E-07 "},
      {100, "2.35E-05 2.74E-05 1.99E-05 1.12E-05 2.52E-05 1.42E-07 2.91E-06 2.94E-06 1.34E-08 "}};
  for (const auto& [steps, printed] : table) {
    CHECK(stage_errors<Heun>(steps) + stage_errors<Kutta3>(steps) + stage_errors<Rk4>(steps) == printed);
  }
}

TEST_CASE("the discrete optima match the reference values to 1e-9") {
  std::ifstream file(RKLQR_TEST_DATA "/discrete.csv");
  std::string line;
  std::getline(file, line);
  int checked = 0;
  while (std::getline(file, line)) {
    INFO(line);
    std::replace(line.begin(), line.end(), ',', ' ');
    std::string problem;
    std::string wanted;
    int steps = 0;
    Eigen::Matrix<double, 5, 1> expected;
    std::istringstream(line) >> problem >> wanted >> steps >> expected[0] >> expected[1] >> expected[2] >>
        expected[3] >> expected[4];
    const auto check = [&]<class Method>(Method /*method*/, const char* name) {
      if (wanted != name) return;
      const Options options{.tolerance = 1e-11};
      const auto s = problem == "spring"     ? dlqr<Method>(problems::spring(), steps)
                     : problem == "pendulum" ? ilqr<Method>(problems::pendulum(), steps, options)
                                             : ilqr<Method>(problems::non_affine(), steps, options);
      require_ok(s);
      const Eigen::Matrix<double, 5, 1> found(s.cost(), s.node(0).u[0], s.node(steps).u[0], s.node(0).p[0],
                                              s.stage(0, 0).u[0]);
      CHECK((found - expected).norm() < 1e-9);
      ++checked;
    };
    for_each_method(check);
    check(Gauss<5>{}, "Gauss5");
  }
  CHECK(checked == 48);
}

TEST_CASE("discretize gives the paper's E, F, G and H") {
  std::mt19937 random(1);
  const auto check = [&]<class Method>(Method /*method*/, const MatrixXd& a, double h) {
    constexpr int s = stage_count<Method>;
    const Eigen::Index n = a.rows();
    const MatrixXd b = random_matrix(random, n, 2);
    MatrixXd a_a(s * n, s * n);
    MatrixXd a_b(s * n, s * 2);
    MatrixXd b_a(n, s * n);
    MatrixXd b_b(n, s * 2);
    for (Eigen::Index j = 0; j < s; ++j) {
      for (Eigen::Index i = 0; i < s; ++i) a_a.block(i * n, j * n, n, n) = h * double(Method::a[i][j]) * a;
      for (Eigen::Index i = 0; i < s; ++i) a_b.block(i * n, j * 2, n, 2) = h * double(Method::a[i][j]) * b;
      b_a.middleCols(j * n, n) = h * double(Method::b[j]) * a;
      b_b.middleCols(j * 2, 2) = h * double(Method::b[j]) * b;
    }
    const MatrixXd inverse = (MatrixXd::Identity(s * n, s * n) - a_a).inverse();
    const MatrixXd e = inverse * MatrixXd::Identity(n, n).replicate(s, 1);
    const auto step = discretize<Method>(LinearDynamics<Eigen::Dynamic, Eigen::Dynamic>{a, b}, h);
    require_ok(step);
    CHECK(step.E.isApprox(e, 1e-12));
    CHECK(step.F.isApprox(inverse * a_b, 1e-12));
    CHECK(step.G.isApprox(MatrixXd::Identity(n, n) + b_a * e, 1e-12));
    CHECK(step.H.isApprox(b_b + b_a * inverse * a_b, 1e-12));
  };
  check(Rk4{}, random_matrix(random, 3, 3), 0.3);
  check(Gauss<3>{}, random_matrix(random, 3, 3), 0.7);
  check(LobattoIIIA<3>{}, MatrixXd{{0, 0, 1}, {2, 0, 0}, {0, -1, 0}}, 0.5);
  check(Gauss<2>{}, MatrixXd{{4, 1}, {1, 0}}, 1);  // the first pivot, 1 - h a_11 A_11, is zero
  CHECK_FALSE(discretize<Gauss<1>>(problems::scalar_lq(2, 1, 0, 1).dynamics, 1).ok());
  CHECK_FALSE(discretize<Rk4>(problems::spring().dynamics, -1).ok());
}

TEST_CASE("DLQR, and one step of ILQR, solve a problem with cross term and references") {
  std::mt19937 random(2);
  const auto check = [&]<class Method>(Method method, auto problem, int steps) {
    const DenseQp qp(method, problem, steps);
    const VectorXd u = qp.w.partialPivLu().solve(-qp.g);
    const auto iterated = ilqr<Method>(problem, steps);
    CHECK(iterated.iterations() == 1);
    for (const auto& solution : {dlqr<Method>(problem, steps), iterated}) {
      require_ok(solution);
      CHECK(stage_controls(solution).isApprox(u, 1e-10));
      CHECK(std::abs(solution.cost() - qp.cost_of(u)) < 1e-10);
    }
    // The solution is affine in x0, so one change of it shows the gains and the value matrix.
    const VectorXd shift = random_matrix(random, problem.x0.size(), 1);
    problem.x0 += shift;
    const auto moved = dlqr<Method>(problem, steps);
    CHECK((moved.stage(0, 1).u - iterated.stage(0, 1).u).isApprox(moved.stage_gain(0, 1) * shift, 1e-9));
    CHECK((moved.node(0).p - iterated.node(0).p).isApprox(moved.value_matrix(0) * shift, 1e-9));
  };
  check(Rk4{}, problems::random_lq(random, 3, 2, 2), 11);
  check(Gauss<3>{}, problems::random_lq(random, 5, 3, 1), 3);
  auto needs_pivoting = problems::random_lq(random, 2, 1, 2);
  needs_pivoting.dynamics.A << 4, 1, 1, 0;
  check(Gauss<2>{}, needs_pivoting, 2);
}

TEST_CASE("the paper's ILQR moves along -W^-1 J' and converges linearly") {
  constexpr int steps = 8;
  constexpr double h = 0.25;
  auto problem = problems::pendulum();
  problem.tf = steps * h;
  problem.cost.Q.setIdentity();
  Options options{.tolerance = 1e-10,
                  .max_iterations = 1,
                  .shooting = Shooting::open_loop,
                  .hessian = Hessian::gauss_newton};

  const VectorXd start = VectorXd::Constant(2 * steps, -1);
  MatrixXd slopes(4 * steps + 2, 2 * steps);
  for (int j = 0; j < 2 * steps; ++j) {
    const VectorXd d = 1e-6 * VectorXd::Unit(2 * steps, j);
    slopes.col(j) = (heun_states(start + d, h) - heun_states(start - d, h)) / 2e-6;
  }
  VectorXd weights = VectorXd::Constant(4 * steps + 2, h / 2);
  weights.tail<2>().setConstant(5);
  const MatrixXd w = slopes.transpose() * weights.asDiagonal() * slopes +
                     0.05 * h / 2 * MatrixXd::Identity(2 * steps, 2 * steps);
  const VectorXd gradient =
      slopes.transpose() * weights.cwiseProduct(heun_states(start, h)) + 0.05 * h / 2 * start;
  const auto once = ilqr<Heun>(problem, steps, options, [](double /*t*/) { return -1.0; });
  REQUIRE(once.iterations() == 1);
  CHECK((stage_controls(once) - start)
            .isApprox(once.history()[0].step_length * w.partialPivLu().solve(-gradient), 1e-7));

  options.max_iterations = 100;
  const auto solution = ilqr<Heun>(problems::non_affine(), steps, options);
  require_ok(solution);
  const auto history = solution.history();
  REQUIRE(history.size() >= 5);
  const auto rate = [&](std::size_t back) {
    return history[history.size() - back].control_step / history[history.size() - back - 1].control_step;
  };
  CHECK(rate(1) > 1e-3);
  CHECK(std::abs(rate(1) / rate(2) - 1) < 0.1);
}

#include <stdexcept>

#include "support/catch.hpp"
#include "support/optimality.hpp"
#include "support/problems.hpp"
#include "support/reference.hpp"

using namespace rklqr;

namespace {

template <class Method>
void check_reference(const char* name, const auto& problem, const auto& mesh, double allowed) {
  INFO(name);
  const reference::Optimum truth = reference::optimum(name);
  const auto solution = ilqr<Method>(problem, mesh);
  require_ok(solution);
  CHECK(reference::control_error(truth, solution) < allowed);
  CHECK(std::abs(solution.cost() / truth.cost - 1) < allowed);
}

void check_both(const char* name, const auto& problem, int steps) {
  check_reference<Gauss<3>>(name, problem, steps, 1e-6);
  check_reference<Rk4>(name, problem, 4 * steps, 1e-5);
}

/// Steps that grow geometrically from each end to the middle.
std::vector<double> graded_mesh(double tf, double first, int half) {
  std::vector<double> times(2 * half + 1, 0);
  for (int k = 0; k <= half; ++k) {
    times[k] = first * (std::pow(1 + tf / 2 / first, double(k) / half) - 1);
    times[2 * half - k] = tf - times[k];
  }
  return times;
}

/// Every start that converges must be a true optimum. Returns how many did.
template <class Problem>
int converged_starts(Problem problem, const Eigen::Matrix<double, Problem::nx, 1>& range, int count) {
  std::mt19937 random(7);
  int converged = 0;
  for (int start = 0; start < count; ++start) {
    problem.x0 = range.cwiseProduct(random_matrix(random, range.size(), 1));
    const auto solution = ilqr<Gauss<3>>(problem, 40);
    if (!solution.ok()) continue;
    CAPTURE(start);
    CHECK(optimality_residual<Gauss<3>>(problem, solution) < 1e-6);
    ++converged;
  }
  return converged;
}

}  // namespace

TEST_CASE("every reference problem converges with no guess") {
  check_both("cross_term", problems::cross_term(), 10);
  check_both("hager", problems::hager(), 10);
  check_both("spring", problems::spring(), 200);
  check_both("pendulum", problems::pendulum(), 20);
  check_both("pendulum_long", problems::pendulum_long(), 200);
  check_both("van_der_pol", problems::van_der_pol(), 80);
  check_both("quadrotor", problems::quadrotor(), 80);
  check_both("non_affine", problems::non_affine(), 10);
  check_both("cart_pole", problems::cart_pole(), 150);
  check_both("escape", problems::escape(), 30);
  check_both("step_reference", problems::step_reference(), 40);
  check_reference<Gauss<3>>("hypersensitive", problems::hypersensitive(), graded_mesh(1000, 0.1, 100), 1e-6);
  check_reference<Rk4>("hypersensitive", problems::hypersensitive(), 100'000, 1e-5);
  check_reference<Gauss<3>>("stiff", problems::stiff(), graded_mesh(1, 1e-4, 30), 1e-6);
}

TEST_CASE("iterations are few, and do not grow with the number of steps") {
  const auto check = [](const auto& problem, int allowed) {
    const Options options{.tolerance = 1e-9};
    const int on_few = ilqr<Gauss<3>>(problem, 40, options).iterations();
    for (const auto& solution : {ilqr<Gauss<3>>(problem, 40, options), ilqr<Rk4>(problem, 80, options),
                                 ilqr<Gauss<3>>(problem, 2000, options)}) {
      require_ok(solution);
      CHECK(solution.iterations() <= allowed);
      CHECK(solution.iterations() <= on_few + 1);
    }
  };
  check(problems::pendulum(), 10);
  check(problems::van_der_pol(), 10);
  check(problems::quadrotor(), 10);
  check(problems::cart_pole(), 40);
}

TEST_CASE("exact second derivatives converge quadratically") {
  const auto solution =
      ilqr<Gauss<3>>(problems::cart_pole(), 40, {.tolerance = 1e-13, .hessian = Hessian::exact});
  require_ok(solution);
  const auto history = solution.history();
  int seen = 0;
  for (std::size_t i = 1; i < history.size(); ++i) {
    if (history[i - 1].control_step > 0.02 || history[i].control_step < 1e-13) continue;
    CHECK(history[i].control_step < 30 * history[i - 1].control_step * history[i - 1].control_step);
    ++seen;
  }
  CHECK(seen >= 2);
}

TEST_CASE("every kind of shooting and Hessian finds the optimum to the tolerance") {
  const auto check = []<class Method>(Method /*method*/, const auto& problem) {
    const auto best = ilqr<Method>(problem, 40, {.tolerance = 1e-12});
    for (const Shooting shooting : {Shooting::multiple, Shooting::closed_loop, Shooting::open_loop}) {
      for (const Hessian hessian : {Hessian::automatic, Hessian::gauss_newton, Hessian::exact}) {
        CAPTURE(shooting, hessian);
        const auto solution = ilqr<Method>(problem, 40, {.shooting = shooting, .hessian = hessian});
        require_ok(solution);
        CHECK((solution.node(1).u - best.node(1).u).norm() < 1e-6 * best.node(0).u.norm());
      }
    }
  };
  check(Rk4{}, problems::pendulum());
  check(Gauss<3>{}, problems::quadrotor());
  require_ok(
      ilqr<Rk4>(problems::pendulum_long(), 100, {.max_iterations = 20, .shooting = Shooting::closed_loop}));
}

TEST_CASE("Gauss-Newton's slow convergence is not mistaken for accuracy") {
  const auto best = ilqr<Gauss<3>>(problems::cart_pole(), 40, {.tolerance = 1e-12});
  auto nearby = problems::cart_pole();
  nearby.x0[0] = 0.01;
  const auto slow =
      ilqr<Gauss<3>>(problems::cart_pole(), 40,
                     {.tolerance = 1e-5, .max_iterations = 5000, .hessian = Hessian::gauss_newton},
                     ilqr<Gauss<3>>(nearby, 40, {}, best));
  require_ok(slow);
  for (int k = 0; k < 40; ++k) CHECK(std::abs(slow.stage(k, 1).u[0] - best.stage(k, 1).u[0]) < 1e-5 * 12);
}

TEST_CASE("at least 98% of random starts converge, each to a true optimum") {
  constexpr double pi = std::numbers::pi;
  const int pendulum = converged_starts(problems::pendulum(), {pi, 8}, 200);
  const int quadrotor = converged_starts(problems::quadrotor(), {5, 5, pi, 5, 5, 8}, 200);
  const int cart_pole = converged_starts(problems::cart_pole(), {2, pi, 4, 8}, 200);
  // With bounds, the controls cannot hold the dynamics as they are linearised at such starts.
  const int bounded = converged_starts(problems::van_der_pol_bounded(), {2, 2}, 200);
  std::printf("of 200: pendulum %d, quadrotor %d, cart_pole %d, van_der_pol_bounded %d\n", pendulum,
              quadrotor, cart_pole, bounded);
  CHECK(std::min({pendulum, quadrotor, cart_pole, bounded}) >= 196);
}

TEST_CASE("an acrobot with a heavy terminal cost, where undamped steps overreach a hundredfold") {
  const auto acrobot = [](double /*t*/, const auto& x, const auto& u, auto& xdot) {
    using std::cos, std::sin;
    const auto inertia = 2.67 + cos(x[1]);
    const auto coupling = 0.33 + cos(x[1]) / 2;
    const auto gravity = 4.9 * sin(x[0] + x[1]);
    const auto shoulder = sin(x[1]) * x[3] * (x[2] + x[3] / 2) - 14.7 * sin(x[0]) - gravity;
    const auto elbow = u[0] - sin(x[1]) * x[2] * x[2] / 2 - gravity;
    const auto determinant = 0.33 * inertia - coupling * coupling;
    xdot << x[2], x[3], (0.33 * shoulder - coupling * elbow) / determinant,
        (inertia * elbow - coupling * shoulder) / determinant;
  };
  QuadraticCost<4, 1> cost;
  cost.Q.diagonal().setConstant(0.1);
  cost.R << 0.1;
  cost.M.diagonal().setConstant(1000);
  cost.x_ref[0] = std::numbers::pi;
  const auto problem = make_problem<4, 1>(acrobot, cost, Eigen::Vector4d::Zero(), 4);
  const auto solution = ilqr<Gauss<3>>(problem, 100, {.max_iterations = 100});
  require_ok(solution);
  CHECK(optimality_residual<Gauss<3>>(problem, solution) < 1e-6);
}

TEST_CASE("guesses of every kind are used") {
  const auto problem = problems::cart_pole();
  const auto cold = ilqr<Gauss<3>>(problem, 40);
  const auto control = [&](double t) { return cold.at(t).u; };
  for (const auto& warm :
       {ilqr<Rk4>(problem, 150, {}, cold), ilqr<Gauss<3>>(problem, 50, {}, control),
        ilqr<Gauss<3>>(problem, 50, {}, Guess{[&](double t) { return cold.at(t).x; }, control})}) {
    require_ok(warm);
    CHECK(warm.iterations() <= 3);
    CHECK(std::abs(warm.cost() - cold.cost()) < 1e-3);
  }
  // Simulating this guess blows up.
  require_ok(ilqr<Rk4>(problems::escape(), 40, {}, [](double /*t*/) { return 0.0; }));
}

TEST_CASE("a callback, an iteration limit and a time limit each stop the solve and keep the iterate") {
  const auto problem = problems::cart_pole();
  std::vector<double> costs;
  const auto stopped = ilqr<Rk4>(problem, 40, {.callback = [&](const Iteration& iteration) {
                                   costs.push_back(iteration.cost);
                                   return iteration.number < 3;
                                 }});
  check_failure(stopped, Status::stopped, {"callback"});
  REQUIRE(stopped.history().size() == 3);
  CHECK(stopped.history()[1].cost == costs[1]);
  CHECK(stopped.cost() == costs[2]);
  const auto limited = ilqr<Rk4>(problem, 40, {.max_iterations = 2});
  check_failure(limited, Status::iteration_limit, {"max_iterations = 2"});
  const auto late = ilqr<Rk4>(problem, 40, {.time_limit = 0});
  check_failure(late, Status::time_limit, {"time_limit"});
  for (const auto& solution : {stopped, limited, late})
    CHECK((solution.at(1).u.allFinite() && solution.gain(1).allFinite()));
  CHECK_THROWS_AS(ilqr<Rk4>(problem, 40,
                            {.callback = [](const Iteration&) -> bool { throw std::runtime_error("user"); }}),
                  std::runtime_error);
}

TEST_CASE("models that take plain numbers solve through either wrapper") {
  using Control = Eigen::Matrix<double, 1, 1>;
  const auto f = [](double /*t*/, const Eigen::Vector2d& x, const Control& u, Eigen::Vector2d& xdot) {
    xdot << x[1], std::sin(x[0]) + u[0];
  };
  const auto jacobians = [](double /*t*/, const Eigen::Vector2d& x, const Control& /*u*/, Eigen::Matrix2d& a,
                            Eigen::Vector2d& b) {
    a << 0, 1, std::cos(x[0]), 0;
    b << 0, 1;
  };
  const auto running = [](double /*t*/, const Eigen::Vector2d& /*x*/, const Control& u) {
    return 0.025 * u[0] * u[0];
  };
  const auto terminal = [](const Eigen::Vector2d& x) { return 2.5 * x.squaredNorm(); };
  const auto plain = problems::pendulum();
  check_reference<Gauss<3>>(
      "pendulum", make_problem<2, 1>(WithJacobians{f, jacobians}, plain.cost, plain.x0, 4), 60, 1e-9);
  check_reference<Gauss<3>>(
      "pendulum",
      make_problem<2, 1>(FiniteDifferences{f}, Cost{FiniteDifferences{running}, FiniteDifferences{terminal}},
                         plain.x0, 4),
      60, 1e-9);
}

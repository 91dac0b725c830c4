#include <Eigen/Cholesky>

#include "support/catch.hpp"
#include "support/problems.hpp"

using namespace rklqr;
using Eigen::Matrix2d;
using Eigen::MatrixXd;

namespace {

constexpr int any = Eigen::Dynamic;
using Plant = LinearDynamics<any, any>;
using Weights = QuadraticCost<any, any>;

MatrixXd scalar(double value) { return MatrixXd::Constant(1, 1, value); }
MatrixXd identity(Eigen::Index n) { return MatrixXd::Identity(n, n); }
Plant scalar_plant(double a, double b) { return {scalar(a), scalar(b)}; }
Weights scalar_weights(double q, double s, double r) {
  return {.Q = scalar(q), .S = scalar(s), .R = scalar(r)};
}
Weights unit_weights(const Plant& plant) {
  return {.Q = identity(plant.B.rows()), .R = identity(plant.B.cols())};
}
double gap(const MatrixXd& found, const MatrixXd& truth) { return (found - truth).norm() / truth.norm(); }
bool near(double found, double truth, double share) {
  return std::abs(found - truth) <= share * std::abs(truth);
}

/// A = diag(1..n) and B = ones: controllable, but P spans more decades with each state.
Plant ladder(int n) {
  Plant plant{MatrixXd::Zero(n, n), MatrixXd::Ones(n, 1)};
  for (int i = 0; i < n; ++i) plant.A(i, i) = i + 1;
  return plant;
}

/// Sums of products of these are exact.
MatrixXd random_integers(std::mt19937& random, int rows, int cols) {
  return (2.4 * random_matrix(random, rows, cols)).array().round();
}

/// Changes the states by integer shears, which hide the structure and round nothing.
void shear(std::mt19937& random, Plant& plant, Weights& cost) {
  const auto n = static_cast<unsigned>(plant.A.rows());
  for (unsigned count = 0; count < 2 * n; ++count) {
    const auto i = static_cast<Eigen::Index>(random() % n);
    const auto j = static_cast<Eigen::Index>(random() % n);
    if (i == j) continue;
    plant.A.col(j) += plant.A.col(i);
    plant.A.row(i) -= plant.A.row(j);
    plant.B.row(i) -= plant.B.row(j);
    cost.Q.col(j) += cost.Q.col(i);
    cost.Q.row(j) += cost.Q.row(i);
  }
}

}  // namespace

TEST_CASE("steady-state LQR matches closed forms, in any units") {
  QuadraticCost<2, 1> cost;
  cost.Q << 1, 0, 0, 2;
  cost.R << 1;
  const auto mass = steady_state_lqr(LinearDynamics<2, 1>{Matrix2d{{0, 1}, {0, 0}}, {0, 1}}, cost);
  require_ok(mass);
  CHECK(mass.P.isApprox(Matrix2d{{2, 1}, {1, 2}}, 1e-15));
  CHECK(mass.K.isApprox(Eigen::RowVector2d(-1, -2), 1e-15));
  cost.Q << 1e-12, 0, 0, 2e12;
  const auto scaled = steady_state_lqr(LinearDynamics<2, 1>{Matrix2d{{0, 1e12}, {0, 0}}, {0, 1e-6}}, cost);
  CHECK(scaled.P.cwiseQuotient(Matrix2d{{2e-12, 1}, {1, 2e12}}).isOnes(1e-13));
  cost.Q << 9, 6, 6, 4;
  const auto uncontrollable =
      steady_state_lqr(LinearDynamics<2, 1>{Matrix2d{{4, 3}, {-4.5, -3.5}}, {1, -1}}, cost);
  CHECK(uncontrollable.P.isApprox((1 + std::numbers::sqrt2) * cost.Q, 1e-14));
  // With no state cost, an unstable mode is mirrored and a stable one is left alone.
  for (const double a : {3.0, -3.0}) {
    const auto problem = problems::scalar_lq(a, 0, 0, 1);
    CHECK(std::abs(steady_state_lqr(problem.dynamics, problem.cost).P(0, 0) - (a + 3)) < 1e-14);
  }
}

TEST_CASE("on random systems the residual is rounding and the loop is stable") {
  std::mt19937 random(1);
  for (const int n : {1, 2, 3, 5, 8, 13, 21, 34, 50}) {
    for (const int m : {1 + n / 8, 1 + n / 2}) {
      CAPTURE(n, m);
      const auto problem = problems::random_lq(random, n, m, 1);
      const auto lqr = steady_state_lqr(problem.dynamics, problem.cost);
      require_ok(lqr);
      const MatrixXd pa = lqr.P * problem.dynamics.A;
      const MatrixXd pb = lqr.P * problem.dynamics.B + problem.cost.S;
      CHECK((pb.transpose() + problem.cost.R * lqr.K).norm() < 1e-13 * lqr.P.norm());
      CHECK((pa + pa.transpose() + pb * lqr.K + problem.cost.Q).norm() <
            1e-12 * (pa.norm() + pb.norm() * lqr.K.norm()));
      // P is a Lyapunov function of the closed loop.
      const MatrixXd decay = -(pa + lqr.P * problem.dynamics.B * lqr.K);
      CHECK(lqr.P.llt().info() == Eigen::Success);
      CHECK((decay + decay.transpose()).llt().info() == Eigen::Success);
    }
  }
}

TEST_CASE("dlqr tends to the steady state on a long horizon") {
  std::mt19937 random(2);
  const auto problem = problems::random_lq(random, 4, 2, 80);
  const auto lqr = steady_state_lqr(problem.dynamics, problem.cost);
  const auto solution = dlqr<Gauss<3>>(problem, 400);
  CHECK(solution.value_matrix(0).isApprox(lqr.P, 1e-9));
  CHECK(solution.gain(0.33).isApprox(lqr.K, 1e-9));
}

TEST_CASE("where no stabilising solution exists, the status says why") {
  auto problem = problems::scalar_lq(1, 1, 0, 1);
  problem.dynamics.B << 0;
  const auto unreachable = steady_state_lqr(problem.dynamics, problem.cost);
  check_failure(unreachable, Status::not_stabilizable, {"not stabilisable"});
  CHECK(std::isnan(unreachable.K(0, 0)));
  auto spring = problems::spring();
  check_failure(steady_state_lqr(LinearDynamics<2, 1>{Matrix2d::Identity(), {1, 1}}, spring.cost),
                Status::not_stabilizable, {"not stabilisable"});
  check_failure(steady_state_lqr(LinearDynamics<2, 1>{spring.dynamics.A, {0, 0}}, spring.cost),
                Status::not_stabilizable, {"stabilis"});
  spring.cost.Q.setZero();
  check_failure(steady_state_lqr(spring.dynamics, spring.cost), Status::not_stabilizable, {"imaginary axis"});
  spring.cost.R << 0;
  check_failure(steady_state_lqr(spring.dynamics, spring.cost), Status::singular_control,
                {"cost.R", "positive definite"});
  spring.cost.R << NAN;
  check_failure(steady_state_lqr(spring.dynamics, spring.cost), Status::invalid_input, {"cost.R"});
}

TEST_CASE("an ill-conditioned plant is solved to rounding or refused for precision") {
  CHECK(near(steady_state_lqr(ladder(8), unit_weights(ladder(8))).K(0, 0), 97.0207614174355, 1e-14));
  CHECK(near(steady_state_lqr(ladder(11), unit_weights(ladder(11))).K(0, 0), -179.206589, 1e-8));
  for (const int n : {4, 9, 12, 14, 16, 18, 24}) {
    CAPTURE(n);
    // With Q = 0 the poles are mirrored, so -K(i) is the residue of prod (s + j) / (s - j) at i.
    const Weights cost{.R = scalar(1)};
    const auto lqr = steady_state_lqr(ladder(n), cost);
    if (n > 12 && !lqr.ok()) {
      check_failure(lqr, Status::precision_limit, {"accuracy"});
      CHECK(std::isnan(lqr.P(0, 0)));
      continue;
    }
    require_ok(lqr);
    MatrixXd truth = MatrixXd::Constant(1, n, -1);
    for (int i = 1; i <= n; ++i) {
      for (int j = 1; j <= n; ++j) truth(0, i - 1) *= double(i + j) / (i == j ? 1 : i - j);
    }
    CHECK(gap(lqr.K, truth) < 1e-10);
  }
  const Plant steep = ladder(30);
  check_failure(steady_state_discrete_lqr(steep, unit_weights(steep)), Status::precision_limit, {"accuracy"});
}

TEST_CASE("weak damping and weak actuators are not taken for none") {
  for (const double small : {1e-6, 1e-12, 1e-18}) {
    CAPTURE(small);
    const Plant slow{MatrixXd{{-small, 1, 0}, {-1, -small, 0}, {0, 0, 1}}, MatrixXd{{0}, {0}, {1}}};
    CHECK(near(steady_state_lqr(slow, unit_weights(slow)).P(0, 0), 1 / (2 * small), 1e-10));
    const Plant weak{MatrixXd{{1, 0}, {0, -2}}, MatrixXd{{small}, {0}}};
    CHECK(near(steady_state_lqr(weak, unit_weights(weak)).P(0, 0),
               (1 + std::hypot(1, small)) / (small * small), 1e-14));
    const auto integrator = steady_state_discrete_lqr(scalar_plant(1, small), scalar_weights(1, 0, 1));
    CHECK(near(integrator.P(0, 0), 0.5 + std::hypot(0.5, 1 / small), 1e-10));
  }
  const Plant creeping{MatrixXd{{-1e-30, 0}, {0, 1}}, MatrixXd{{0}, {1}}};
  CHECK(near(steady_state_lqr(creeping, unit_weights(creeping)).P(0, 0), 5e29, 1e-14));
  const Plant ringing{MatrixXd{{-1e-40, 1}, {-1, -1e-40}}, MatrixXd::Zero(2, 1)};
  check_failure(steady_state_lqr(ringing, unit_weights(ringing)), Status::precision_limit, {"accuracy"});
  // Two oscillators, one barely stable and one barely not: the loop keeps a pole within 1e-12 of the axis.
  const double e = 1e-6;
  const Plant twins{MatrixXd{{-e, 1, 0, 0}, {-1, -e, 0, 0}, {0, 0, e, 1}, {0, 0, -1, e}},
                    MatrixXd::Ones(4, 1)};
  const Weights cost{.Q = MatrixXd::Ones(4, 4), .R = scalar(1)};
  const auto lqr = steady_state_lqr(twins, cost);
  require_ok(lqr);
  const MatrixXd pa = lqr.P * twins.A;
  CHECK(gap(lqr.K.transpose() * lqr.K, pa + pa.transpose() + cost.Q) < 1e-15);
  CHECK(lqr.P.llt().info() == Eigen::Success);
}

TEST_CASE("a manufactured P and K are recovered, in both kinds of time") {
  std::mt19937 random(3);
  for (const int n : {1, 2, 3, 6, 12, 30}) {
    for (const int m : {1, 1 + n / 2}) {
      CAPTURE(n, m);
      const MatrixXd root = random_integers(random, n, n);
      const MatrixXd p = root * root.transpose() + identity(n);
      const MatrixXd b = random_integers(random, n, m) + 3 * MatrixXd::Identity(n, m);
      const MatrixXd k = random_integers(random, m, n).array() + 0.5;
      const MatrixXd contraction = random_integers(random, n, n) / 64;
      const MatrixXd r = 2 * identity(m);

      const MatrixXd a = contraction - identity(n) - b * k;
      const MatrixXd pa = p * a;
      const auto continuous = steady_state_lqr(
          Plant{a, b},
          Weights{.Q = k.transpose() * r * k - pa - pa.transpose(), .S = -k.transpose() * r - p * b, .R = r});
      require_ok(continuous);
      CHECK(gap(continuous.P, p) < 1e-15);
      CHECK(gap(continuous.K, k) < 1e-15);

      for (const double share : {1.0, 0.0}) {  // of R
        const MatrixXd next = contraction - b * k;
        const MatrixXd hessian = share * r + b.transpose() * p * b;
        const auto discrete = steady_state_discrete_lqr(
            Plant{next, b}, Weights{.Q = p + k.transpose() * hessian * k - next.transpose() * p * next,
                                    .S = -k.transpose() * hessian - next.transpose() * p * b,
                                    .R = share * r});
        require_ok(discrete);
        CHECK(gap(discrete.P, p) < 1e-15);
        CHECK(gap(discrete.K, k) < 1e-15);
      }
    }
  }
}

TEST_CASE("the discrete regulator matches closed forms, with singular A and R") {
  CHECK(near(steady_state_discrete_lqr(scalar_plant(1, 1), scalar_weights(1, 0, 1)).P(0, 0),
             std::numbers::phi, 1e-15));
  CHECK(near(steady_state_discrete_lqr(scalar_plant(3, 1), scalar_weights(0, 0, 1)).P(0, 0), 8, 1e-15));
  CHECK(steady_state_discrete_lqr(scalar_plant(0.5, 1), scalar_weights(0, 0, 1)).P(0, 0) == 0);
  // A delay line: what enters is paid for at each place that it passes.
  Plant line{MatrixXd::Zero(20, 20), identity(20).rightCols(1)};
  line.A.diagonal(1).setOnes();
  const auto delay = steady_state_discrete_lqr(line, unit_weights(line));
  require_ok(delay);
  CHECK(gap(delay.P, ladder(20).A) < 1e-15);
  CHECK(delay.K.norm() < 1e-15);
  // A free control is deadbeat.
  const auto deadbeat = steady_state_discrete_lqr(Plant{MatrixXd{{3, 5}, {1, 0}}, MatrixXd{{1}, {0}}},
                                                  Weights{.Q = MatrixXd{{0, 0}, {0, 1}}});
  require_ok(deadbeat);
  CHECK(gap(deadbeat.P, identity(2)) < 1e-15);
  CHECK(gap(deadbeat.K, MatrixXd{{-3, -5}}) < 1e-15);
}

TEST_CASE("a held control matches closed forms, for any period and stiffness") {
  for (const double h : {1e-9, 1e-3, 1.0, 1e3, 1e6}) {
    CAPTURE(h);
    const auto lqr = steady_state_lqr(scalar_plant(0, 1), scalar_weights(1, 0, 1), h);
    const double p = std::sqrt(1 + h * h / 12);
    CHECK(near(lqr.P(0, 0), p, 1e-14));
    CHECK(near(lqr.K(0, 0), -(p + h / 2) / (1 + h * h / 3 + h * p), 1e-14));
    // With R = 0, the state's cost alone determines a held control.
    CHECK(near(steady_state_lqr(scalar_plant(0, 1), scalar_weights(1, 0, 0), h).P(0, 0), h / std::sqrt(12),
               1e-14));
  }
  for (const double h : {0.01, 1.0, 20.0}) {
    CAPTURE(h);
    // With Q = 0, the pole e^h goes to e^-h.
    const auto lqr = steady_state_lqr(scalar_plant(1, 1), scalar_weights(0, 0, 1), h);
    CHECK(near(lqr.K(0, 0), -1 - std::exp(-h), 1e-14));
    CHECK(near(lqr.P(0, 0), h / std::tanh(h / 2), 1e-14));
  }
  for (const double rate : {1e3, 1e8, 1e13}) {
    CAPTURE(rate);
    // The state settles at u within the period 1, so that A = 0 and B = 1.
    const auto lqr = steady_state_lqr(scalar_plant(-rate, rate), scalar_weights(1, 0, 1), 1);
    const double q = 1 / (2 * rate);
    CHECK(near(lqr.K(0, 0), -q / (2 - 3 * q + lqr.P(0, 0)), 1e-12));
    CHECK(near(lqr.P(0, 0), q + q * lqr.K(0, 0), 1e-14));
  }
  // The sampled cost grows like e^2h and cancels. For long periods, P^2 - 2 (h - 1) P - h + 1 tends to 0.
  for (int h = 21; h < 120; ++h) {
    CAPTURE(h);
    const auto lqr = steady_state_lqr(scalar_plant(1, 1), scalar_weights(1, 0, 1), h);
    CHECK((lqr.ok() ? near(lqr.P(0, 0), h - 1 + std::sqrt(h * (h - 1.0)), 1e-8)
                    : lqr.status() == Status::precision_limit));
  }
  for (const double h : {45.0, 1e3, 1e300}) {
    check_failure(steady_state_lqr(scalar_plant(1, 1), scalar_weights(1, 0, 1), h), Status::precision_limit,
                  {"accuracy", "period"});
  }
}

TEST_CASE("the sampled regulator costs what it says, and tends to the continuous one") {
  std::mt19937 random(4);
  const auto problem = problems::random_lq(random, 4, 2, 1);
  const Plant& plant = problem.dynamics;
  const Weights& cost = problem.cost;
  const auto continuous = steady_state_lqr(plant, cost);
  const auto coarse = steady_state_lqr(plant, cost, 2e-4);
  const auto fine = steady_state_lqr(plant, cost, 1e-4);
  CHECK(near(gap(coarse.P, continuous.P) / gap(fine.P, continuous.P), 4, 0.01));
  CHECK(near(gap(coarse.K, continuous.K) / gap(fine.K, continuous.K), 2, 0.01));

  // One period by Taylor steps and Simpson's rule, from every unit state at once.
  constexpr int steps = 2000;
  const double period = 0.7;
  const double h = period / steps;
  const auto held = steady_state_lqr(plant, cost, period);
  const MatrixXd& u = held.K;
  MatrixXd x = identity(4);
  MatrixXd total = MatrixXd::Zero(4, 4);
  for (int i = 0; i <= steps; ++i) {
    const MatrixXd cross = x.transpose() * cost.S * u;
    const MatrixXd running =
        x.transpose() * cost.Q * x + cross + cross.transpose() + u.transpose() * cost.R * u;
    total += h / 3 * (i % steps == 0 ? 1 : 2 + 2 * (i % 2)) * running;
    MatrixXd term = h * (plant.A * x + plant.B * u);
    for (int order = 2; order <= 5 && i < steps; ++order) {
      x += term;
      term = h / order * plant.A * term;
    }
  }
  CHECK(gap(total + x.transpose() * held.P * x, held.P) < 1e-12);
}

TEST_CASE("a mode that is out of reach or out of sight is found in any basis") {
  std::mt19937 random(5);
  for (int count = 0; count < 12; ++count) {
    CAPTURE(count);
    const int n = 3 + count % 4;
    const auto hide = [&](const Matrix2d& mode, bool reached) {
      Plant plant{random_integers(random, n, n), identity(n).leftCols(reached ? n : n - 2)};
      Weights cost = unit_weights(plant);
      if (reached) {
        plant.A.rightCols(2).setZero();
        cost.Q.rightCols(2).setZero();
      } else {
        plant.A.bottomRows(2).setZero();
      }
      plant.A.bottomRightCorner(2, 2) = mode;
      shear(random, plant, cost);
      return std::pair(plant, cost);
    };
    const auto refused = [](const std::pair<Plant, Weights>& given, const char* cause) {
      const auto& [plant, cost] = given;
      check_failure(steady_state_lqr(plant, cost), Status::not_stabilizable, {cause});
      check_failure(steady_state_lqr(plant, cost, 0.1), Status::not_stabilizable, {cause});
      check_failure(steady_state_discrete_lqr(plant, cost), Status::not_stabilizable, {cause});
    };
    const Matrix2d quarter_turn{{0, 1}, {-1, 0}};  // undamped in both kinds of time
    refused(hide(Matrix2d{{2, 1}, {0, -0.5}}, false), "cannot reach an unstable mode");
    refused(hide(quarter_turn, false), "cannot reach a mode on the");
    refused(hide(quarter_turn, true), "not weighted");
    for (const bool reached : {false, true}) {
      const auto [plant, cost] = hide(Matrix2d{{-0.5, 1}, {0, -0.25}}, reached);
      require_ok(steady_state_lqr(plant, cost));
      require_ok(steady_state_lqr(plant, cost, 0.1));
      require_ok(steady_state_discrete_lqr(plant, cost));
    }
  }
}

TEST_CASE("a cost or a period that defines no regulator is named") {
  const Plant plant = scalar_plant(1, 1);
  check_failure(steady_state_lqr(plant, scalar_weights(-2, 0, 1)), Status::not_stabilizable, {"indefinite"});
  check_failure(steady_state_lqr(plant, scalar_weights(-1, 0, 1)), Status::not_stabilizable, {"indefinite"});
  check_failure(steady_state_lqr(plant, scalar_weights(1, 1, 1)), Status::not_stabilizable, {"cross term"});
  check_failure(steady_state_discrete_lqr(plant, scalar_weights(-1, 0, 1)), Status::not_stabilizable,
                {"unit circle"});
  check_failure(steady_state_lqr(plant, scalar_weights(1, 0, -1)), Status::not_convex, {"cost.R"});
  check_failure(steady_state_discrete_lqr(plant, scalar_weights(-1, 0, -1)), Status::not_convex,
                {"R + B'PB"});
  check_failure(steady_state_discrete_lqr(plant, Weights{}), Status::not_stabilizable, {"not weighted"});
  check_failure(steady_state_discrete_lqr(scalar_plant(0.5, 1), Weights{}), Status::singular_control,
                {"R + B'PB"});
  check_failure(steady_state_discrete_lqr(Plant{scalar(2), MatrixXd{{1, 1}}}, Weights{.Q = scalar(1)}),
                Status::singular_control, {"add a control cost"});
  check_failure(steady_state_discrete_lqr(Plant{0.3 * identity(2), identity(2)},
                                          Weights{.Q = MatrixXd{{1, 0}, {0, 0}}}),
                Status::singular_control, {"add a control cost"});
  for (const double period : {0.0, -1.0, double{NAN}, double{INFINITY}})
    check_failure(steady_state_lqr(plant, unit_weights(plant), period), Status::invalid_input,
                  {"period", "positive"});
  check_failure(steady_state_discrete_lqr(plant, unit_weights(ladder(2))), Status::invalid_input,
                {"cost.Q", "size"});
  check_failure(steady_state_discrete_lqr(Plant{}, Weights{}), Status::invalid_input, {"dynamics.B"});
}

namespace {

template <std::floating_point T>
void check_scalar_type() {
  LinearDynamics<1, 1, T> plant;
  QuadraticCost<1, 1, T> cost;
  plant.A(0, 0) = plant.B(0, 0) = cost.Q(0, 0) = cost.R(0, 0) = 1;
  const T rounding = 4 * std::numeric_limits<T>::epsilon();
  CHECK(std::abs(steady_state_lqr(plant, cost).P(0, 0) - (1 + std::numbers::sqrt2_v<T>)) < rounding);
  CHECK(std::abs(steady_state_discrete_lqr(plant, cost).P(0, 0) - std::numbers::phi_v<T>) < rounding);
  cost.Q(0, 0) = 0;
  CHECK(std::abs(steady_state_lqr(plant, cost, 1).K(0, 0) + 1 + std::exp(T(-1))) < rounding);
  plant.B(0, 0) = std::sqrt(std::numeric_limits<T>::min()) / 1024;  // P = 2 / B^2 overflows
  check_failure(steady_state_lqr(plant, cost), Status::precision_limit, {"wider"});
}

}  // namespace

TEST_CASE("each scalar type gets its own precision") {
  check_scalar_type<float>();
  check_scalar_type<double>();
  check_scalar_type<long double>();
}

TEST_CASE("linearize gives the Jacobians of any dynamics, and NaN for bad input") {
  const Eigen::Vector2d x(0.3, -0.2);
  const Eigen::Matrix<double, 1, 1> u(0.5);
  const Matrix2d a{{0, 1}, {std::cos(0.3), 0}};
  const auto pendulum = problems::pendulum();
  const LinearDynamics<2, 1> exact = linearize(pendulum, 0, x, u);
  CHECK(gap(exact.A, a) < 1e-15);
  CHECK(exact.B == Eigen::Vector2d(0, 1));

  const auto plain = [](double t, const Eigen::VectorXd& state, const Eigen::VectorXd& control,
                        Eigen::VectorXd& xdot) {
    xdot << state[1], std::sin(state[0]) + std::sqrt(t) * control[0];
  };
  const Weights cost = unit_weights(ladder(2));
  const auto wrapped = make_problem<any, any>(FiniteDifferences{plain}, cost, Eigen::VectorXd(x), 1, 1);
  const Plant differenced = linearize(wrapped, 4, x, u);
  CHECK(gap(differenced.A, a) < 1e-9);
  CHECK(gap(differenced.B, MatrixXd{{0}, {2}}) < 1e-9);
  const auto spring = problems::spring();
  CHECK(linearize(spring, 0, x, u).A == spring.dynamics.A);

  for (const Plant& bad :
       {linearize(wrapped, -1, x, u), linearize(wrapped, NAN, x, u), linearize(wrapped, 1, u, u),
        linearize(wrapped, 1, x, x), linearize(wrapped, 1, Eigen::Vector2d(0, INFINITY), u)}) {
    CHECK(bad.A.array().isNaN().count() == 4);
    check_failure(steady_state_lqr(bad, cost), Status::invalid_input, {"dynamics.A", "linearize"});
  }
}

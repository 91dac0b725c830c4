// True solutions pass the judge, and each way of spoiling one is refused for its own reason.
#include <rklqr/rklqr.hpp>

#include "support/catch.hpp"

namespace {

using namespace rklqr;
using detail::Findings;
using Result = detail::Result<double>;
using Method = Gauss<3>;

constexpr double tolerance = 1e-6;

auto swing() {
  const auto dynamics = [](double /*t*/, const auto& x, const auto& u, auto& xdot) {
    using std::sin;
    xdot << x[1], sin(x[0]) + u[0];
  };
  QuadraticCost<2, 1> cost;
  cost.Q.setIdentity();
  cost.R << 0.1;
  return make_problem<2, 1>(dynamics, cost, Eigen::Vector2d(1, 0), 2.0);
}

/// A problem as the engine has it: as a chain of one phase, if its final time is free.
template <class P>
struct Stated {
  Stated(const P& given, Hold hold)
      : problem(given), own(problem), statement{&own, problem.detail_final_time, {}} {
    detail::Message error;
    REQUIRE(own.refresh(hold, error));
    if constexpr (detail::SolverModel<P>::restated)
      model = &restated.emplace(chain, detail::Timetable<double>(chain), 1e-6);
  }

  P problem;
  detail::SolverModel<P> own;
  detail::Statement<double> statement;
  detail::Chain<double> chain{{&statement, 1}};
  std::optional<detail::ChainModel<double>> restated;
  const detail::Model<double>* model = &own;
  detail::Kernels<double> kernels = detail::kernels_of<Method, P>();
};

template <>
struct Stated<Phases<>> {
  Stated(const Phases<>& given, Hold hold) : stated(given.detail_stored) {
    detail::Outcome<double> outcome;
    REQUIRE(stated.state(hold, outcome));
    model = &restated.emplace(stated.chain, detail::Timetable<double>(stated.chain), 1e-6);
  }

  detail::StatedChain<double> stated;
  std::optional<detail::ChainModel<double>> restated;
  const detail::Model<double>* model = nullptr;
  detail::Kernels<double> kernels = detail::kernels_for<Method, double, Eigen::Dynamic, Eigen::Dynamic>();
};

/// The optimum on equal steps, with all the engine's own states and multipliers.
Result solved(const auto& problem, int steps = 40, Hold hold = Hold::none) {
  Stated<std::decay_t<decltype(problem)>> stated(problem, hold);
  const Options options{.tolerance = 1e-8, .hold = hold};
  detail::Report<double> report;
  auto monitor = detail::monitor_for(options, report);
  const detail::MeshChoice<double> mesh(steps);
  Result result;
  detail::run_ilqr<double>({*stated.model,
                            options,
                            stated.kernels,
                            &mesh,
                            detail::goal_for<double>(options),
                            {},
                            monitor,
                            result});
  INFO(report.message.text());
  REQUIRE(report.status == Status::converged);
  detail::clamp_controls<double>(*stated.model, result.trajectory);
  return result;
}

Findings<double> examined(const auto& problem, const Result& candidate, Aim aim, Hold hold) {
  Stated<std::decay_t<decltype(problem)>> stated(problem, hold);
  detail::DiscreteProblem<double> discrete(*stated.model);
  discrete.d.mesh = candidate.path.mesh;
  discrete.prepare(stated.kernels.scheme, stated.kernels.stages, false);
  const auto& z = candidate.trajectory;
  std::vector<double> size(2 * z.n + z.m);
  for (int v = 0; v < z.n + z.m; ++v) size[v] = z.largest(v);
  for (int j = 0; j < z.steps * z.n; ++j) {
    double& own = size[z.n + z.m + j % z.n];
    own = std::max(own, std::abs(z.stage_costate(j / z.n, j % z.n, 0)));
  }
  detail::Judge<double> judge(discrete);
  judge.prepare();
  return aim == Aim::cost ? judge.examine(z, size.data(), tolerance, candidate)
                          : judge.examine(z, size.data(), tolerance);
}

/// The message with which the judge refuses a candidate for this problem, or "ok".
std::string verdict(const auto& problem, const Result& candidate, Aim aim = Aim::control,
                    Hold hold = Hold::none, double estimate = 0) {
  const Stated<std::decay_t<decltype(problem)>> stated(problem, hold);
  const Findings<double> found = examined(problem, candidate, aim, hold);
  detail::Report<double> report;
  report.error = estimate;
  detail::pass_verdict<double>(found, {aim, tolerance, stated.model->restricted}, report);
  return report.status == Status::converged ? "ok" : report.message.text();
}

void check_refused(const std::string& message, const char* reason) {
  INFO(message);
  CHECK(message.find(reason) != std::string::npos);
}

auto with_speed_limit(double limit) {
  auto problem = swing();
  problem.x_min[1] = -limit;
  return problem;
}

}  // namespace

TEST_CASE("the judge refuses a state that does not obey the dynamics") {
  const Result truth = solved(swing());
  CHECK(verdict(swing(), truth) == "ok");
  Result spoilt = truth;
  spoilt.trajectory.set_state(17, 0, truth.trajectory.state(17, 0) + 1e-4);
  check_refused(verdict(swing(), spoilt), "the dynamics");
  auto elsewhere = swing();
  elsewhere.x0[0] += 1e-4;
  check_refused(verdict(elsewhere, truth), "the dynamics");
  spoilt.trajectory.stage(3, 1, 1) = NAN;
  check_refused(verdict(swing(), spoilt), "the dynamics");
}

TEST_CASE("the judge refuses a broken constraint") {
  const Result limited = solved(with_speed_limit(0.4));
  CHECK(verdict(with_speed_limit(0.4), limited) == "ok");
  check_refused(verdict(with_speed_limit(0.3999), limited), "the constraints");

  const auto ending_at = [](double angle) {
    return with_terminal_constraint<1>(swing(), [angle](const auto& x, auto& r) { r[0] = x[0] - angle; });
  };
  const Result pinned = solved(ending_at(0.5));
  CHECK(verdict(ending_at(0.5), pinned) == "ok");
  check_refused(verdict(ending_at(0.5001), pinned), "the constraints");

  auto bounded = swing();
  bounded.u_min << -1.5;
  const Result saturated = solved(bounded);
  CHECK(verdict(bounded, saturated) == "ok");
  bounded.u_min << -1.499;
  check_refused(verdict(bounded, saturated), "the constraints");
}

TEST_CASE("the judge refuses a wrong costate") {
  const Result truth = solved(swing());
  Result spoilt = truth;
  spoilt.trajectory.stage_costate(5, 0, 1) *= 1.001;
  check_refused(verdict(swing(), spoilt), "the costate's equation");
  auto other = swing();
  other.cost.M(0, 0) = 0.1;
  check_refused(verdict(other, truth), "the costate's equation");
}

TEST_CASE("the judge refuses a control that does not minimise the Hamiltonian") {
  auto dearer = swing();
  dearer.cost.R *= 1.001;
  for (const Hold hold : {Hold::none, Hold::zero_order, Hold::first_order}) {
    const Result truth = solved(swing(), 40, hold);
    CHECK(verdict(swing(), truth, Aim::control, hold) == "ok");
    check_refused(verdict(dearer, truth, Aim::control, hold), "stationarity in the controls");
  }
  // The bound holds it from the side that it would rather leave.
  auto fixed = swing();
  fixed.u_min << -3;
  fixed.u_max << -3;
  auto one_sided = fixed;
  one_sided.u_max << 3;
  check_refused(verdict(one_sided, solved(fixed)), "stationarity in the controls");
}

TEST_CASE("the judge refuses a multiplier of the wrong sign, or one on a row with slack") {
  const auto on_line = [](double /*t*/, const auto& x, const auto& u, auto& r) { r[0] = u[0] + x[0]; };
  const auto reversed = [](double /*t*/, const auto& x, const auto& u, auto& r) { r[0] = -u[0] - x[0]; };
  const Result held = solved(with_path_equality<1>(swing(), on_line));
  CHECK(verdict(with_path_equality<1>(swing(), on_line), held) == "ok");
  check_refused(verdict(with_path_inequality<1>(swing(), on_line), held), "signs");
  check_refused(verdict(with_path_equality<1>(swing(), reversed), held), "stationarity");
  check_refused(verdict(with_speed_limit(0.6), solved(with_speed_limit(0.2))), "complementarity");
}

TEST_CASE("the judge refuses a free start or final time that could do better") {
  auto free_start = with_speed_limit(5);
  const Result fixed = solved(free_start);
  free_start.x0_free[1] = true;
  CHECK(verdict(free_start, solved(free_start)) == "ok");
  check_refused(verdict(free_start, fixed), "a free start");

  const auto to_rest = with_terminal_constraint<2>(swing(), [](const auto& x, auto& r) { r = x; });
  const auto hurried = with_free_final_time(to_rest, 1, 2);
  Result on_bound = solved(hurried);
  CHECK(verdict(hurried, on_bound) == "ok");
  for (int row = 0; row < 2; ++row) on_bound.trajectory.density(0, row, stage_count<Method>) = 0;
  check_refused(verdict(hurried, on_bound), "final time");
}

TEST_CASE("the judge refuses a link whose state, costate or time is wrong") {
  const auto chain = [](double factor, double shift) {
    const auto to_rest = with_terminal_constraint<2>(swing(), [](const auto& x, auto& r) { r = x; });
    Phases<> phases;
    phases.add(swing()).jump(
        [=](double /*t*/, const auto& x, auto& next) { next << factor * x[0] + shift, x[1]; });
    return phases.add(with_free_duration(to_rest, 1, 2));
  };
  const Result truth = solved(chain(1, 0.5));
  CHECK(verdict(chain(1, 0.5), truth) == "ok");
  check_refused(verdict(chain(1, 0.501), truth), "the dynamics");
  // This jump has the same value there, but another slope.
  check_refused(verdict(chain(2, 0.5 - truth.trajectory.end_state(19, 0)), truth), "the costate");
  Result unheld = truth;
  for (int row = 0; row < 2; ++row) unheld.trajectory.density(20, row, stage_count<Method>) = 0;
  check_refused(verdict(chain(1, 0.5), unheld), "final time");
}

TEST_CASE("the judge refuses what is wrong only between the stages") {
  const Result truth = solved(swing(), 100);
  CHECK(verdict(swing(), truth, Aim::cost) == "ok");
  Result spoilt = truth;
  spoilt.path.value(20, 2, 1) += 0.01;
  CHECK(verdict(swing(), spoilt) == "ok");
  check_refused(verdict(swing(), spoilt, Aim::cost), "the dynamics");

  const auto spike = [](double t, const auto& x, const auto& /*u*/, auto& r) {
    r[0] = x[0] - 2 + 3 * std::exp(-std::pow((t - 1.006) / 1e-3, 2));
  };
  const auto blocked = with_path_inequality<1>(swing(), spike);
  const Result unaware = solved(blocked, 100);
  CHECK(verdict(blocked, unaware) == "ok");
  check_refused(verdict(blocked, unaware, Aim::cost), "the constraints");

  const Cost rippled{[](double t, const auto& x, const auto& u) {
    return x.squaredNorm() + u[0] * u[0] + std::sin(2000 * t);
  }};
  const auto rough = make_problem<2, 1>(swing().dynamics, rippled, swing().x0, 2.0);
  check_refused(verdict(rough, solved(rough, 100), Aim::cost), "the cost's integral");
}

TEST_CASE("the judge sees what one state's drift does to another") {
  // The speed is large, so it hardly shows a push that moves the position by push h^2 / 2.
  const auto cruise = [](double /*t*/, const auto& x, const auto& u, auto& xdot) {
    xdot << x[1] - 1000, u[0];
  };
  auto cost = swing().cost;
  cost.x_ref << 0, 1000;
  const auto problem = make_problem<2, 1>(cruise, cost, Eigen::Vector2d(1, 1000), 2.0);
  Result result = solved(problem, 20);
  constexpr double push = 0.1;
  for (int i = 0; i < result.path.basis->count; ++i) result.path.value(10, 2, i) += push;
  const double drift = examined(problem, result, Aim::cost, Hold::none).between.drift;
  CHECK(std::abs(drift / (push * 0.1 * 0.1 / 2) - 1) < 0.05);
}

TEST_CASE("the judge sees a control that breaks its limit only beside a node") {
  // Moving a node's value bends the polynomial between that node and the nearest stage, and little elsewhere.
  const auto limit = [](double /*t*/, const auto& /*x*/, const auto& u, auto& r) { r[0] = u[0] - 50; };
  const auto limited = with_path_inequality<1>(swing(), limit);
  auto bounded = with_speed_limit(50);
  bounded.u_min << -9;
  bounded.u_max << -9 + 1e-9;
  const auto excess_of = [](const auto& problem, double change) {
    Result result = solved(problem, 100);
    result.path.value(20, 2, result.path.basis->count - 1) += change;
    return examined(problem, result, Aim::cost, Hold::none).between;
  };
  CHECK(excess_of(limited, 0).excess == 0);
  CHECK(excess_of(limited, 51).excess > 0.01);
  // A bound is kept by clamping, so what counts is the drift that this causes.
  CHECK(excess_of(bounded, 0).drift < 1e-7);
  CHECK(excess_of(bounded, 1).drift > 1e-5);
}

TEST_CASE("the judge sees a state that breaks its bound only beside a node") {
  const auto problem = with_speed_limit(50);
  Result result = solved(problem, 100);
  CHECK(examined(problem, result, Aim::cost, Hold::none).between.excess == 0);
  result.path.value(20, 1, result.path.basis->count - 1) = -51;
  CHECK(examined(problem, result, Aim::cost, Hold::none).between.excess > 0.01);
}

TEST_CASE("the judge refuses an estimate above the tolerance") {
  check_refused(verdict(swing(), solved(swing()), Aim::control, Hold::none, 2 * tolerance),
                "estimated error");
}

#include "support/catch.hpp"
#include "support/dense_qp.hpp"
#include "support/hard_problems.hpp"

// The parts of the iteration, each by itself.
using namespace rklqr;
using namespace rklqr::detail;
using problems::One;
using Kind = Step<double>::Kind;

namespace {

/// The parts for one problem on an even mesh, evaluated at a cold start.
template <class P>
struct Bench {
  Bench(const P& given, Index steps) : statement(given) {
    Message error;
    REQUIRE(model.refresh(error));
    problem.d.mesh.set_even(model, steps);
    problem.d.prepare(model, kernels.scheme, kernels.stages);
    for (Trajectory<double>* each : {&z.current, &z.trial})
      each->resize(model.n, model.m, 2, steps, model.equalities);
    problem.constraints.prepare(true);
    violation.prepare();
    subproblem.prepare();
    search.prepare();
    subproblem.scales.restart(model.x0);
    REQUIRE(FirstIterate<double>(model, kernels.scheme, problem.d.mesh).load({}, z.current, error));
    Regularity<double>(model, problem.constraints.path).check(problem.d.mesh, z.current, subproblem.metric);
    search.restart(Shooting::automatic, Hessian::automatic, 0);
  }

  Step<double> find(Derivatives derivatives = Derivatives::second) {
    REQUIRE(problem.evaluate(z.current, derivatives));
    const Step<double> step = direction.find(z.current, derivatives == Derivatives::second, Opening::usual);
    search.begin(z.current);
    return step;
  }
  [[nodiscard]] double end(Index e) const { return z.current.state(z.current.steps, e); }

  const P statement;
  ProblemModel<P> model{statement};
  Kernels<double> kernels = kernels_for<Gauss<2>, double, P::nx, P::nu>();
  DiscreteProblem<double> problem{model};
  Iterates<double> z;
  Subproblem<double> subproblem{problem, kernels};
  Violation<double> violation{problem};
  Rollout<double> rollout{model, kernels.scheme, problem.d.mesh, problem.dynamics,
                          subproblem.scales.states()};
  LineSearch<double> search{problem, subproblem, violation, rollout};
  Direction<double> direction{problem, subproblem, violation, 1e-9, 1e-9};
};

/// xdot = u from 0, with least effort, to where `target` is zero.
auto reach(const auto& target, double bound = INFINITY) {
  auto problem = with_terminal_constraint<2>(problems::scalar_lq(0, 0, 0, 1), target);
  problem.x0 << 0;
  problem.u_max << bound;
  return problem;
}

Step<double> newton_step(double size) { return {.kind = Kind::usable, .size = size, .exact = true}; }

}  // namespace

TEST_CASE("direction: on a convex linear-quadratic problem it is the whole way") {
  std::mt19937 random(1);
  auto problem = problems::random_lq(random, 3, 2, 2);
  problem.u_max.setConstant(0.2);
  Bench bench(problem, 5);
  CHECK(bench.find().newton());
  bench.z.trial.set_sum(bench.z.current, 1, bench.subproblem.step);
  const Eigen::VectorXd best = DenseQp(Gauss<2>{}, problem, 5).minimize(problem.u_min, problem.u_max);
  for (Index j = 0; j < best.size(); ++j)
    CHECK(std::abs(bench.z.trial.control(j / 4, j % 2, j / 2 % 2) - best[j]) < 1e-10);
}

TEST_CASE("direction: an indefinite model is damped into a descent") {
  Bench bench(problems::scalar_lq(0, 1, -2, 1), 8);
  const Step<double> step = bench.find();
  CHECK(step.kind == Kind::usable);
  CHECK(step.indefinite);
  CHECK(step.damping > 0);
  CHECK(bench.search.promise().slope < 0);
}

TEST_CASE("direction: a repeated constraint is met, and one out of reach is inconsistent") {
  const auto twice = [](const auto& x, auto& r) { r << x[0] - 1, 1e3 * (x[0] - 1); };
  Bench repeated(reach(twice), 4);
  CHECK(repeated.find().kind == Kind::usable);
  CHECK(std::abs(repeated.subproblem.step.state(4, 0) - 1) < 0.01);
  Bench weak(reach(twice, 0.01), 4);
  CHECK(weak.find().kind == Kind::inconsistent);
}

TEST_CASE("acceptance: the filter's rules") {
  using Verdict = Filter<double>::Verdict;
  PricedNorm<double> norm;
  norm.resize(1, 0);
  norm.prices[0] = 1;
  Filter<double> filter(norm);
  filter.prepare();
  const Filter<double>::Promise infeasible{{5, 1}, -1, 10, 0};
  CHECK(filter.judge(infeasible, 1, {6, 0.5}) == Verdict::improves);
  CHECK(filter.judge(infeasible, 1, {4, 2}) == Verdict::improves);
  CHECK(filter.judge(infeasible, 1, {5, 1}) == Verdict::rejected);
  // Near feasibility, a step that can lower the cost must.
  const Filter<double>::Promise feasible{{5, 1e-9}, -1, 10, 0};
  CHECK(filter.judge(feasible, 1, {4.9, 1e-3}) == Verdict::lowers_cost);
  CHECK(filter.judge(feasible, 1, {5 - 1e-6, 0}) == Verdict::rejected);
  const double residual = 0.4;
  filter.add(5.5, &residual);
  CHECK(filter.judge(infeasible, 1, {6, 0.5}) == Verdict::rejected);
  norm.prices[0] = 2;  // the entry's violation follows the prices
  CHECK(filter.judge(infeasible, 1, {6, 0.5}) == Verdict::improves);
  for (int i = 0; i < 100; ++i) {
    const double large = 10 + i;
    filter.add(-i, &large);
  }
  CHECK_FALSE(filter.admits({6, 0.9}, 0));
}

TEST_CASE("acceptance: a step stops short of a pole, though the cost beyond is lower") {
  const auto running = [](double /*t*/, const auto& x, const auto& u) {
    return u[0] * u[0] / 2 + 100 * x[0] + 1e-3 / x[0];
  };
  Bench bench(make_problem<1, 1>(problems::cross_term().dynamics, Cost{running}, One(1), 1), 4);
  const Step<double> step = bench.find();
  REQUIRE(bench.subproblem.step.state(4, 0) < -10);
  const auto move = bench.search.run(step, bench.z, Derivatives::second);
  CHECK(move.outcome == LineSearch<double>::Outcome::accepted);
  CHECK(bench.z.current.stage(3, 0, 1) > 0);
  CHECK(bench.problem.d.linear.cost < 100);
}

TEST_CASE("restoration: it lowers the violation, or finds that nothing does") {
  using Outcome = Restoration<double>::Outcome;
  const auto outcome_of = [](auto& bench) {
    bench.find(Derivatives::first);
    Restoration<double> restoration(bench.problem, bench.direction, bench.search);
    Outcome outcome = Outcome::going;
    for (int count = 0; count < 50 && outcome == Outcome::going; ++count)
      outcome = restoration.advance(bench.z).outcome;
    return outcome;
  };
  const auto curved = [](const auto& x, auto& r) { r << x[0] + x[0] * x[0] * x[0] - 2, 0; };
  Bench free(reach(curved), 4);
  CHECK(outcome_of(free) == Outcome::restored);
  CHECK(std::abs(free.end(0) + std::pow(free.end(0), 3) - 2) < 0.9 * 2);
  Bench weak(reach(curved, 0.01), 4);
  CHECK(outcome_of(weak) == Outcome::stationary);
  CHECK(std::abs(weak.end(0) - 0.01) < 1e-12);
}

TEST_CASE("restoration: a simulation meets the dynamics at once") {
  Bench bench(problems::pendulum(), 10);
  bench.find(Derivatives::first);
  REQUIRE(bench.subproblem.defect() > 0.01);
  CHECK(Restoration<double>(bench.problem, bench.direction, bench.search)
            .simulate(bench.z, bench.rollout, bench.subproblem.sweep));
  CHECK(bench.subproblem.defect() < 1e-12);
}

TEST_CASE("stopping: by the error that a step leaves") {
  using Verdict = Stopping<double>::Verdict;
  using Forecast = Stopping<double>::Forecast;
  // The verdict on the last of these steps, each taken in full, at the tolerance 1e-6.
  const auto after = [](Forecast forecast, const std::vector<Step<double>>& steps) {
    Contraction<double> contraction;
    Stopping<double> stopping(1e-6, forecast, contraction);
    Verdict verdict = Verdict::go_on;
    for (const Step<double>& step : steps) {
      verdict = stopping.judge(step);
      stopping.note(step, 1);
    }
    return verdict;
  };
  const auto with = [](Step<double> step, auto change) {
    change(step);
    return step;
  };
  CHECK(after(Forecast::its_size, {newton_step(1e-2), newton_step(1e-4)}) == Verdict::go_on);
  CHECK(after(Forecast::quadratic, {newton_step(1e-2), newton_step(1e-4)}) == Verdict::close);
  CHECK(after(Forecast::its_size, {newton_step(1e-4), newton_step(5e-7)}) == Verdict::close);
  // At the rate 0.9, nine times the step is left.
  CHECK(after(Forecast::its_size, {newton_step(5e-7 / 0.9), newton_step(5e-7)}) == Verdict::go_on);
  CHECK(after(Forecast::its_size, {with(newton_step(1e-7), [](auto& s) { s.residual = 1e-3; })}) ==
        Verdict::go_on);
  CHECK(after(Forecast::its_size, {with(newton_step(1e-7), [](auto& s) { s.damping = 1; })}) ==
        Verdict::go_on);
  CHECK(after(Forecast::its_size, {with(newton_step(1e-7), [](auto& s) { s.indefinite = true; })}) ==
        Verdict::saddle);
  CHECK(after(Forecast::its_size, std::vector(8, newton_step(3e-6))) == Verdict::noise);
  CHECK(after(Forecast::its_size, std::vector(8, newton_step(0.1))) == Verdict::go_on);
}

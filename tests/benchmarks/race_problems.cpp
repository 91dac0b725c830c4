// rklqr's side of the constrained race.
#include "../support/simulation.hpp"
#include "excess.hpp"
#include "race_set.hpp"
#include "transcription.hpp"

namespace bench {
namespace {

using classic::Vector;

const rklqr::Options held{.full_order_between_nodes = false, .hold = rklqr::Hold::zero_order};

// `run()` returns a solution, and `excess(solution)` what it breaks the dynamics and the constraints by.
RaceProblem::Own own_trial(double true_cost, const auto& run, const auto& excess) {
  const auto last = std::make_shared<decltype(run())>();
  const auto error = [=] {
    return last->ok() ? std::max(std::abs(last->cost() / true_cost - 1), excess(*last)) : classic::infinity;
  };
  return {[=] { *last = run(); }, error, [=] { return last->ok() ? last->cost() : NAN; }};
}

template <class P>
RaceProblem single(const char* name, double cost, const classic::Statement<P>& statement) {
  const auto excess = [=](const auto& solution) {
    const auto at = [&solution](double t) { return solution.at(t); };
    return std::max(worst_excess(statement.problem, at, solution.tf()),
                    largest_drift(statement.problem, solution));
  };
  const auto solve = [=](double tolerance, rklqr::Aim aim) {
    const auto run = [=] {
      return rklqr::solve(statement.problem, {.tolerance = tolerance, .aim = aim}, statement.guess());
    };
    return own_trial(cost, run, excess);
  };
  const auto discrete = [=] {
    return rklqr::ilqr<rklqr::Rk4>(statement.problem, RaceProblem::discrete_steps, held, statement.guess());
  };
  const auto best = rklqr::solve(statement.problem, {}, statement.guess());
  std::vector<double> junctions;
  for (const double t : best.junctions()) junctions.push_back(t / best.tf());
  return {name, solve, own_trial(cost, discrete, excess), {}, junctions};
}

RaceProblem chain(const char* name, const rklqr::Phases<>& phases, const auto& first, const auto& second) {
  const double cost = classic::optimum_of(name).cost;
  const auto excess = [=](const auto& solution) {
    return std::max(largest_drift(first, solution.phase(0)), largest_drift(second, solution.phase(1)));
  };
  const auto solve = [=](double tolerance, rklqr::Aim aim) {
    return own_trial(
        cost, [=] { return rklqr::solve(phases, {.tolerance = tolerance, .aim = aim}); }, excess);
  };
  const auto discrete = [=] {
    return rklqr::ilqr<rklqr::Rk4>(phases, RaceProblem::discrete_steps / 2, held);
  };
  const auto best = rklqr::solve(phases);
  std::vector<double> junctions;
  for (const int k : {0, 1}) {
    const double begin = best.phase(k).node(0).t;
    for (const double t : best.phase(k).junctions())
      junctions.push_back((k + (t - begin) / (best.phase(k).tf() - begin)) / 2);
  }
  return {name, solve, own_trial(cost, discrete, excess), {0.5}, junctions};
}

RaceProblem switched_linear() {
  using Parts = SwitchedLinear;
  const auto first = rklqr::make_problem<2, 1>(Parts::early, rklqr::Cost{Parts::running}, Vector<2>(0, 2), 1);
  const auto second =
      rklqr::make_problem<2, 1>(Parts::late, rklqr::Cost{Parts::running, Parts::terminal}, first.x0, 1);
  rklqr::Phases<> phases;
  phases.add(rklqr::with_free_duration(first, 0, Parts::end));
  phases.add(rklqr::with_free_final_time(second, Parts::end, Parts::end));
  return chain("switched_linear", phases, first, second);
}

RaceProblem coarser_model() {
  using Parts = CoarserModel;
  const auto steer = [](double /*t*/, const auto& /*x*/, const auto& u, auto& xdot) { xdot = u; };
  const auto first = classic::within(
      rklqr::make_problem<2, 1>(classic::double_integrator, rklqr::Cost{Parts::fine, Parts::handover},
                                Vector<2>(2, 0), Parts::first_time),
      -Parts::force, Parts::force);
  const auto second =
      classic::within(rklqr::make_problem<1, 1>(steer, rklqr::Cost{Parts::coarse, Parts::terminal},
                                                Vector<1>(2), Parts::second_time),
                      -Parts::speed, Parts::speed);
  rklqr::Phases<> phases;
  phases.add(first).jump([](double /*t*/, const auto& x, auto& next) { next[0] = x[0]; }).add(second);
  return chain("coarser_model", phases, first, second);
}

}  // namespace

std::vector<RaceProblem> race_problems() {
  std::vector<RaceProblem> all;
  for_each_single_problem([&all](const char* name, double cost, const auto& statement, auto /*mixed*/) {
    all.push_back(single(name, cost, statement));
  });
  all.push_back(switched_linear());
  all.push_back(coarser_model());
  return all;
}

}  // namespace bench

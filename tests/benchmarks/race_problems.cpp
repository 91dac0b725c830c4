// The problems of the constrained race, for rklqr and for its peers.
#include "../classic/constrained.hpp"
#include "../classic/free_time.hpp"
#include "../classic/switching.hpp"
#include "shooting.hpp"

namespace bench {
namespace {

template <class P>
RaceProblem::Own own_trial(const classic::Statement<P>& statement, double cost, double tolerance) {
  const auto last = std::make_shared<rklqr::SolutionOf<P>>();
  const auto run = [=] {
    *last = rklqr::solve(statement.problem, {.tolerance = tolerance, .time_limit = 10},
                         statement.guess(statement.problem.tf, classic::Vector<P::nx>::Ones(),
                                         classic::Vector<P::nu>::Ones()));
  };
  const auto error = [=] {
    if (!last->ok()) return classic::infinity;
    const auto at = [&last](double t) { return last->at(t); };
    return std::max({std::abs(last->cost() / cost - 1),
                     classic::worst_excess(statement.problem, at, last->tf()),
                     largest_drift(statement.problem, *last)});
  };
  return {run, error};
}

template <bool Mixed = false, class State>
RaceProblem entry(const char* name, double cost, State state) {
  classic::Variation none(0);
  const auto statement = state(none);
  using P = decltype(statement.problem);
  const auto transcribe = [=](int degree, int steps) -> std::shared_ptr<Transcription> {
    if (degree == 0) return std::make_shared<Shooting<P, 0, Mixed>>(statement, cost, steps);
    if (degree == 1) return std::make_shared<Shooting<P, 1, Mixed>>(statement, cost, steps);
    return std::make_shared<Shooting<P, 2, Mixed>>(statement, cost, steps);
  };
  return {name, transcribe, [=](double tolerance) { return own_trial(statement, cost, tolerance); }};
}

}  // namespace

std::vector<RaceProblem> race_problems() {
  using namespace classic;
  const auto quickest_way = [](Variation& vary) { return round_obstacles(vary, elapsed_time); };
  return {bench::entry("bryson_denham", 4, bryson_denham),
          bench::entry<true>("rayleigh_mixed", 44.8044449093, rayleigh_mixed),
          bench::entry("obstacle", std::sqrt(4.57039949122832) / obstacle_speed, quickest_way),
          bench::entry("brachistochrone", 1.80160312245308, brachistochrone),
          bench::entry("steering", 0.554570878334603, steering),
          bench::entry("double_integrator_time", 1 + std::sqrt(6), double_integrator_time),
          bench::entry("moon_lander", 1.4203125990492, moon_lander),
          bench::entry("robot_arm", 9.1409117464, robot_arm),
          bench::entry("catalyst_mixing", -0.0480556858608775, catalyst_mixing),
          bench::entry("goddard", -1.0128369183175, goddard)};
}

}  // namespace bench

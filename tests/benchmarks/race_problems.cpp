// The problems of the constrained race, for rklqr and for its peers.
#include "../classic/constrained.hpp"
#include "../classic/free_time.hpp"
#include "../classic/switching.hpp"
#include "../support/simulation.hpp"
#include "excess.hpp"
#include "shooting.hpp"

namespace bench {
namespace {

template <class P>
RaceProblem::Own own_trial(const classic::Statement<P>& statement, double cost, double tolerance) {
  const auto last = std::make_shared<rklqr::SolutionOf<P>>();
  const auto run = [=] {
    *last = rklqr::solve(statement.problem, {.tolerance = tolerance, .time_limit = 10}, statement.guess());
  };
  const auto error = [=] {
    if (!last->ok()) return classic::infinity;
    const auto at = [&last](double t) { return last->at(t); };
    return std::max({std::abs(last->cost() / cost - 1), worst_excess(statement.problem, at, last->tf()),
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

template <bool Mixed = false, class State>
RaceProblem classic_entry(const char* name, State state) {
  return bench::entry<Mixed>(name, classic::optimum_of(name).cost, state);
}

}  // namespace

std::vector<RaceProblem> race_problems() {
  using namespace classic;
  const auto quickest_way = [](Variation& vary) { return round_obstacles(vary, elapsed_time); };
  const double quickest = std::sqrt(optimum_of("obstacle").cost) / obstacle_speed;
  return {classic_entry("bryson_denham", bryson_denham),
          classic_entry<true>("rayleigh_mixed", rayleigh_mixed),
          bench::entry("obstacle", quickest, quickest_way),
          classic_entry("brachistochrone", brachistochrone),
          classic_entry("steering", steering),
          classic_entry("double_integrator_time", double_integrator_time),
          classic_entry("moon_lander", moon_lander),
          classic_entry("robot_arm", robot_arm),
          classic_entry("catalyst_mixing", catalyst_mixing),
          classic_entry("goddard", goddard)};
}

}  // namespace bench

#pragma once

#include <chrono>
#include <sstream>

#include "check.hpp"

// One run of the scoreboard, and its verdict.
namespace classic {

enum class Form { stated, cost_as_state, bounds_as_inequalities };
constexpr const char* form_names[] = {"stated", "state", "inequalities"};

struct Trial {
  /// Five words that name it.
  [[nodiscard]] std::string key() const {
    std::ostringstream text;
    text << entry->name << ' ' << form_names[int(form)] << ' ' << seed << ' '
         << (aim == rklqr::Aim::cost ? "cost" : "control") << ' ' << tolerance;
    return text.str();
  }

  const Entry* entry;
  Form form;
  unsigned seed;
  rklqr::Aim aim;
  double tolerance;
  bool absolute = false;  // its constraints must also hold to 1e-5 in the problem's own units
  double time_limit = infinity;
  int plain_steps = 0;  // if positive, ilqr runs on this many equal steps, and only its status counts
};

enum class Verdict {
  solved,
  elsewhere,  // at a local minimum that costs more than the reference's
  failed,
  wrong,  // ok(), but a promise is broken
};
constexpr const char* verdict_names[] = {"solved", "elsewhere", "failed", "WRONG"};

struct Outcome {
  Verdict verdict = Verdict::failed;
  rklqr::Status status{};
  std::string message;
  double cost_error = NAN, excess = NAN, drift = NAN;
  int iterations = 0, steps = 0;
  long sweeps = 0;
  double seconds = 0;
};

/// The cost of the same local minimum, by another method on a mesh with four steps for each of the
/// solution's.
inline double finer_cost(const Instance& instance, const Solution& solution, double tolerance) {
  constexpr int parts = 4;
  std::vector<double> fractions;
  for (int i = 0; i < parts * solution.steps(); ++i) {
    const int k = i / parts;
    fractions.push_back(std::lerp(solution.node(k).t, solution.node(k + 1).t, double(i % parts) / parts) /
                        solution.tf());
  }
  fractions.push_back(1);
  const Solution finer = solve_on_mesh(
      instance, fractions, {.tolerance = std::sqrt(tolerance) / 30, .max_iterations = 30}, &solution);
  return finer.ok() ? finer.cost() : NAN;
}

/// Of a solution that is ok().
inline void examine(const Trial& trial, const Instance& instance, const Units& units,
                    const Solution& solution, Outcome& outcome) {
  const Check check(instance, solution);
  const Excess excess = check.excess(units);
  outcome.excess = excess.relative;
  outcome.drift = check.drift();
  // Under the default aim the state is held to a few tolerances, and to their root where the control
  // chatters.
  const bool chatters = outcome.message.find("chatters") != std::string::npos;
  const double for_states = trial.aim == rklqr::Aim::cost ? trial.tolerance
                            : chatters                    ? std::sqrt(trial.tolerance)
                                                          : 10 * trial.tolerance;
  const bool sound = excess.relative <= for_states && outcome.drift <= for_states &&
                     !(trial.absolute && excess.absolute >= 1e-5);
  const Optimum& known = trial.entry->optimum;
  const double reference = known.cost * units.cost;
  if (trial.seed == 0) outcome.cost_error = (solution.cost() - reference) / std::abs(reference);
  outcome.verdict = sound ? Verdict::solved : Verdict::wrong;
  if (!sound || std::abs(outcome.cost_error) <= trial.tolerance + std::pow(10, -known.digits)) return;
  const double finer = finer_cost(instance, solution, trial.tolerance);
  const double error = (solution.cost() - finer) / std::abs(finer);
  if (outcome.cost_error > 0) outcome.verdict = Verdict::elsewhere;
  // The finer mesh has an error too.
  if (std::abs(error) > 2 * trial.tolerance) outcome.verdict = Verdict::wrong;
  if (trial.seed != 0 || outcome.verdict == Verdict::wrong) outcome.cost_error = error;
}

inline Outcome run(const Trial& trial, bool verbose) {
  Variation vary(trial.seed);
  Instance instance = trial.entry->state(vary);
  if (trial.form == Form::cost_as_state) instance = with_cost_as_state(instance);
  if (trial.form == Form::bounds_as_inequalities) instance = with_bounds_as_inequalities(instance);
  const Units units(vary, instance.n(), instance.m());
  if (trial.seed != 0) instance = units.restate(instance);

  const rklqr::Options options{
      .tolerance = trial.tolerance, .verbose = verbose, .time_limit = trial.time_limit, .aim = trial.aim};
  std::vector<double> plain_mesh;
  for (int k = 0; k <= trial.plain_steps; ++k) plain_mesh.push_back(double(k) / trial.plain_steps);
  const auto start = std::chrono::steady_clock::now();
  const Solution solution =
      trial.plain_steps > 0 ? solve_on_mesh(instance, plain_mesh, options) : solve(instance, options);
  const std::chrono::duration<double> elapsed = std::chrono::steady_clock::now() - start;

  Outcome outcome{.status = solution.status(),
                  .message = solution.message(),
                  .iterations = solution.iterations(),
                  .steps = solution.steps(),
                  .sweeps = rklqr::detail::Access::report(solution).work.sweeps,
                  .seconds = elapsed.count()};
  if (trial.seed == 0) outcome.cost_error = solution.cost() / trial.entry->optimum.cost - 1;
  if (solution.ok()) outcome.verdict = Verdict::solved;
  if (solution.ok() && trial.plain_steps == 0) examine(trial, instance, units, solution, outcome);
  return outcome;
}

}  // namespace classic

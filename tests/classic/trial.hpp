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

/// The cost of the same local minimum, by another method on a mesh with this many steps for each of the
/// solution's.
inline double finer_cost(const Instance& instance, const Solution& solution, double tolerance, int parts) {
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

/// That method is of a lower order, so where four steps disagree, sixteen decide.
inline double finer_cost(const Instance& instance, const Solution& solution, double tolerance) {
  const double cost = finer_cost(instance, solution, tolerance, 4);
  if (!(std::abs(solution.cost() / cost - 1) > tolerance)) return cost;
  const double better = finer_cost(instance, solution, tolerance, 16);
  return std::isnan(better) ? cost : better;
}

/// The same on many equal steps in each phase.
inline double finer_cost(const Chain& chain, const ChainSolution& solution, double tolerance) {
  constexpr int parts = 16;
  std::vector<int> steps;
  steps.reserve(solution.phases());
  for (int j = 0; j < solution.phases(); ++j) steps.push_back(parts * std::max(solution.phase(j).steps(), 8));
  const ChainSolution finer = solve_on_mesh(
      chain, steps, {.tolerance = std::max(tolerance / 30, 1e-9), .max_iterations = 30}, &solution);
  return finer.ok() ? finer.cost() : NAN;
}

/// Each sets the outcome's drift, and returns the excess.
inline Excess measure(const Instance& instance, const Units& units, const Solution& solution,
                      Outcome& outcome) {
  const Check check(instance, solution);
  outcome.drift = check.drift();
  return check.excess(units, solution.at(0).x);
}

inline Excess measure(const Chain& chain, const Units& units, const ChainSolution& solution,
                      Outcome& outcome) {
  std::vector<Check> checks;
  checks.reserve(solution.phases());
  for (int j = 0; j < solution.phases(); ++j) checks.emplace_back(chain[j], solution.phase(j));
  Excess worst;
  outcome.drift = 0;
  for (int j = 0; j < solution.phases(); ++j) {
    for (const Check& other : checks) checks[j].share_sizes(other);
    const Excess own = checks[j].excess(units, solution.phase(0).node(0).x);
    worst = {rklqr::detail::worse(worst.relative, own.relative), std::max(worst.absolute, own.absolute)};
    outcome.drift =
        std::max({outcome.drift, checks[j].drift(), j > 0 ? checks[j - 1].tear_before(checks[j]) : 0});
  }
  return worst;
}

/// Whether the phases end at the reference's times, as far as its digits and the aim say.
inline bool is_on_time(const Trial& trial, const ChainSolution& solution) {
  constexpr double six_digits = 5e-6;
  for (int j = 0; j < solution.phases() && trial.aim == rklqr::Aim::control; ++j) {
    const double known = trial.entry->ends[j];
    if (std::abs(solution.phase(j).tf() - known) > six_digits * known + trial.tolerance * solution.tf())
      return false;
  }
  return true;
}
inline bool is_on_time(const Trial& /*trial*/, const Solution& /*solution*/) { return true; }

/// Of a solution that is ok().
void examine(const Trial& trial, const auto& instance, const Units& units, const auto& solution,
             Outcome& outcome) {
  const Excess excess = measure(instance, units, solution, outcome);
  outcome.excess = excess.relative;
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
  const bool at_reference = std::abs(outcome.cost_error) <= trial.tolerance + std::pow(10, -known.digits);
  if (at_reference && !is_on_time(trial, solution)) outcome.verdict = Verdict::wrong;
  if (!sound || at_reference) return;
  const double finer = finer_cost(instance, solution, trial.tolerance);
  const double error = (solution.cost() - finer) / std::abs(finer);
  if (outcome.cost_error > 0) outcome.verdict = Verdict::elsewhere;
  // The finer mesh has an error too.
  if (std::abs(error) > 2 * trial.tolerance) outcome.verdict = Verdict::wrong;
  if (trial.seed != 0 || outcome.verdict == Verdict::wrong) outcome.cost_error = error;
}

inline Solution solve_plainly(const Instance& instance, int steps, const rklqr::Options& options) {
  std::vector<double> mesh;
  for (int k = 0; k <= steps; ++k) mesh.push_back(double(k) / steps);
  return solve_on_mesh(instance, mesh, options);
}
inline ChainSolution solve_plainly(const Chain& chain, int steps, const rklqr::Options& options) {
  return solve_on_mesh(chain, std::vector<int>(chain.size(), steps), options);
}

/// `given` is an Instance or a Chain, in its own units.
Outcome run_in_units(const Trial& trial, const auto& given, const Units& units, bool verbose) {
  const auto instance = trial.seed != 0 ? units.restate(given) : given;
  const rklqr::Options options{
      .tolerance = trial.tolerance, .verbose = verbose, .time_limit = trial.time_limit, .aim = trial.aim};
  const auto start = std::chrono::steady_clock::now();
  const auto solution =
      trial.plain_steps > 0 ? solve_plainly(instance, trial.plain_steps, options) : solve(instance, options);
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

inline Outcome run(const Trial& trial, bool verbose) {
  Variation vary(trial.seed);
  if (trial.entry->state_chain) {
    const Chain chain = trial.entry->state_chain(vary);
    return run_in_units(trial, chain, Units(vary, most_entries, most_entries), verbose);
  }
  Instance instance = trial.entry->state(vary);
  if (trial.form == Form::cost_as_state) instance = with_cost_as_state(instance);
  if (trial.form == Form::bounds_as_inequalities) instance = with_bounds_as_inequalities(instance);
  return run_in_units(trial, instance, Units(vary, instance.n(), instance.m()), verbose);
}

}  // namespace classic

#pragma once

#include <rklqr/iteration/mesh_solver.hpp>

namespace rklqr::detail {

/// Iterates from a guess. If that has no states, it tries each source of them in turn, and then goes on with
/// the iterate that the guess itself gave, which `spare` keeps. Returns whether there is an iterate to keep.
template <std::floating_point T>
[[gnu::noinline]] bool iterate_from_best_start(MeshSolver<T>& solver, const Start<T>& start,
                                               const Goal<T>& goal, Monitor<T>& monitor, Result<T>& spare) {
  Report<T>& report = monitor.report;
  bool has_iterate = false;
  // Returns whether that settles the matter, if by a failure then only with `trusted`.
  const auto settles = [&](States states, bool trusted) {
    Goal<T> brief = goal;
    brief.max_iterations =
        std::min(goal.max_iterations, report.iterations + StoppingThresholds<T>::iterations_per_start);
    has_iterate = solver.iterate(start.with(states), brief, monitor);
    const Status status = report.status;
    return report.pending() || cut_short(status) || report.iterations >= goal.max_iterations ||
           (trusted && status != Status::iteration_limit && status != Status::stalled);
  };
  if (goal.brief) {
    // The model need not be defined on a horizon that is longer than the user's guess.
    report.gave_up = !settles(start.states, false) && (has_iterate || goal.only_feasible);
    return has_iterate;
  }
  if (start.has_states() || start.states != States::given || single(goal.shooting))
    return solver.iterate(start, goal, monitor);
  if (start.control != nullptr && settles(States::simulated, false)) return has_iterate;
  if (settles(States::given, true)) return has_iterate;
  solver.store_path(false, false, report, spare);
  if (solver.has_cheaper_states() && settles(States::cheapest, false)) return has_iterate;
  return solver.iterate({.earlier = &spare}, goal, monitor);
}

}  // namespace rklqr::detail

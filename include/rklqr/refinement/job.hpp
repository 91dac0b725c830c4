#pragma once

#include <rklqr/iteration/mesh_solver.hpp>
#include <rklqr/refinement/mesh_limits.hpp>
#include <rklqr/refinement/thresholds.hpp>

namespace rklqr::detail {

/// What every part of a `solve` works with.
template <std::floating_point T>
struct Job {
  /// Whether a failure leaves nothing to try: it is the user's to mend, or one of their limits.
  [[nodiscard]] bool is_over() const {
    const Report<T>& report = monitor.report;
    return cut_short(report.status) || !monitor.has_iterations() ||
           ((report.status == Status::invalid_input || report.status == Status::singular_control) &&
            report.iterations == 0);
  }

  MeshSolver<T>& solver;
  Goal<T> goal;  // the user's, over all meshes
  MeshLimits limits;
  bool full_order;
  Monitor<T>& monitor;
};

/// Whether the solver's iterate is worth refining, though its iteration may have been cut short.
template <std::floating_point T>
bool is_usable(const MeshSolver<T>& solver, const Report<T>& report) {
  return report.pending() || only_noise(report) ||
         (report.status == Status::iteration_limit && solver.subproblem().solved() &&
          report.error <= PlainThresholds<T>::unresolved &&
          solver.subproblem().damping() <= DirectionThresholds<T>::most_newton_damping &&
          solver.subproblem().violation() <= StoppingThresholds<T>::feasible_start);
}

}  // namespace rklqr::detail

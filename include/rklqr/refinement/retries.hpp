#pragma once

#include <rklqr/refinement/job.hpp>
#include <rklqr/refinement/next_mesh.hpp>

namespace rklqr::detail {

/// After the iteration has failed on the solver's mesh: whether to try a finer one, and what that gets.
template <std::floating_point T>
class Retries {
  using Limit = SolveThresholds<T>;

 public:
  Retries(const Job<T>& job, bool lacks_curvature)
      : job_(job), explicit_(job.solver.kernels.scheme.is_explicit), lacks_curvature_(lacks_curvature) {}

  void note_success() { failures_ = 0; }
  /// Returns whether a finer mesh may still help, and is within the limits. With `unresolved`, a verdict may
  /// be the mesh's alone.
  bool note_failure(bool unresolved = false) {
    const Status status = job_.monitor.report.status;
    if (status == Status::invalid_input) return false;
    const int most = is_verdict(status) && !unresolved ? Limit::verdict_failures
                     : explicit_                       ? Limit::explicit_failures
                                                       : Limit::failures;
    Message ignored;
    return ++failures_ < most &&
           job_.limits.allow(std::ldexp(double(job_.solver.mesh().steps()), halvings() + 1), ignored);
  }

  /// An iterate that only ran out of iterations, and nearly obeys the dynamics, is worth going on from.
  [[nodiscard]] bool can_resume() const {
    return job_.monitor.report.status == Status::iteration_limit && job_.solver.nearly_obeys_dynamics();
  }

  /// Gives the solver the finer mesh. Returns whether its iterate can be resumed, which `spare` then holds.
  bool halve_mesh(NextMesh<T>& meshes, Result<T>& spare) const {
    job_.monitor.safeguards.fire(Safeguard::finer_mesh);
    const bool resumes = can_resume();
    if (resumes) job_.solver.store_path(false, false, job_.monitor.report, spare);
    for (int i = 0; i < halvings(); ++i) meshes.bisect(Mesh<T>(job_.solver.mesh()));
    return resumes;
  }

  [[nodiscard]] int failures() const { return failures_; }
  /// Whether the user's guess gets another turn.
  [[nodiscard]] bool restarts() const { return failures_ == Limit::failures_before_restart; }
  [[nodiscard]] int iterations() const {
    return (lacks_curvature_ ? Limit::flat_cost_iterations : Limit::first_iterations) +
           Limit::more_iterations * failures_ * failures_;
  }

 private:
  /// Whether a failure is rarely the mesh's fault.
  static bool is_verdict(Status status) {
    return status == Status::not_convex || status == Status::infeasible || status == Status::singular_control;
  }
  [[nodiscard]] int halvings() const { return restarts() || explicit_ ? 2 : 1; }

  const Job<T>& job_;
  const bool explicit_, lacks_curvature_;
  int failures_ = 0;
};

}  // namespace rklqr::detail

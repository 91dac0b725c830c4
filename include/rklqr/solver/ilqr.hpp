#pragma once

#include <rklqr/problem/problem_model.hpp>
#include <rklqr/solver/finish.hpp>
#include <rklqr/solver/first_iterate.hpp>
#include <rklqr/solver/iterate.hpp>
#include <rklqr/solver/mesh_choice.hpp>

namespace rklqr {

/// The type of a problem's solutions.
template <detail::AnyProblem P>
using SolutionOf = Solution<typename P::Scalar, P::nx, P::nu>;

namespace detail {

/// Validates what every solver is given, and hands it to `driver(workspace, monitor, result)`.
template <class Method, class P, class Driver>
SolutionOf<P> run_solver(const P& problem, const Options& options, Driver driver) {
  using T = typename P::Scalar;
  SolutionOf<P> solution;
  Monitor<T> monitor(options, Access::report(solution));
  ProblemModel<P> model(problem);
  begin_result<T>(model, Access::result(solution));
  Message& error = monitor.report.end(Status::invalid_input);
  if (check(options, error) && model.refresh(error)) {
    Workspace<T> w(model, kernels_for<Method, P>());
    driver(w, monitor, Access::result(solution));
  }
  return solution;
}

/// Iterates from a guess on the prepared mesh. Returns whether there is an iterate to keep.
template <class T>
[[gnu::noinline]] bool iterate_from(Workspace<T>& w, Monitor<T>& monitor, const Start<T>& start,
                                    Goal<T> goal) {
  goal.warm = start.earlier != nullptr;
  // Simulating a guess of the control can end far away if the dynamics are unstable; then try without.
  const bool simulated = start.control != nullptr && start.state == nullptr && !w.single_shooting;
  if (simulated) {
    Goal<T> first = goal;
    first.max_iterations = std::min(goal.max_iterations, monitor.report.iterations + 100);
    if (!load_guess(w, start, true, monitor.report)) return false;
    Ilqr<T> ilqr(w, monitor, first);
    const bool converged = ilqr.run();
    const Status status = monitor.report.status;
    if (converged || status == Status::stopped || status == Status::time_limit ||
        monitor.report.iterations >= goal.max_iterations) {
      return ilqr.has_iterate;
    }
  }
  if (!load_guess(w, start, false, monitor.report)) return false;
  Ilqr<T> ilqr(w, monitor, goal);
  ilqr.run();
  return ilqr.has_iterate;
}

template <class T>
[[gnu::noinline]] void run_ilqr(Workspace<T>& w, Monitor<T>& monitor, const MeshChoice<T>& mesh,
                                const Start<T>& start, Result<T>& result) {
  const Options& options = monitor.options;
  if (!mesh.apply(w, options, monitor.report.message)) return;
  w.prepare(options);
  if (iterate_from(w, monitor, start, {T(options.tolerance), options.max_iterations})) {
    finish(w, options, monitor.report, result);
  }
}

}  // namespace detail

/// The paper's ILQR on the mesh given: a number of equal steps, or a std::vector of node times.
/// `guess` is an earlier solution, a callable t -> u, or a Guess.
template <class Method = void, detail::AnyProblem P, class G = detail::Start<typename P::Scalar>>
SolutionOf<P> ilqr(const P& problem, const detail::MeshChoice<typename P::Scalar>& mesh,
                   const Options& options = {}, const G& guess = {}) {
  const detail::Start<typename P::Scalar> start(guess);
  return detail::run_solver<Method>(problem, options, [&](auto& w, auto& monitor, auto& result) {
    detail::run_ilqr(w, monitor, mesh, start, result);
  });
}

}  // namespace rklqr

#pragma once

#include <rklqr/refinement/corner_homotopy.hpp>
#include <rklqr/solver/driver.hpp>
#include <rklqr/solver/guess.hpp>
#include <rklqr/tableau/methods.hpp>

namespace rklqr {
namespace detail {

template <std::floating_point T>
[[gnu::noinline]] void run_solve(const Task<T>& task) {
  if (task.model.period != nullptr) {
    task.monitor.report.end(Status::invalid_input)
        .fail(
            "the dynamics are DiscreteTime, but solve chooses its own steps: use ilqr<Euler> or "
            "make_mpc<Euler>");
    return;
  }
  if (task.options.hold != Hold::none) {
    task.monitor.report.end(Status::invalid_input)
        .fail(
            "options.hold is set, but solve chooses its own steps, so they are no sampling periods: use ilqr "
            "or dlqr with one step for each period");
    return;
  }
  MeshSolver<T> solver(task.model, task.kernels);
  task.monitor.report.chooses_mesh = true;
  Goal<T> goal = task.goal;
  goal.aim = task.options.aim;
  CornerHomotopy<T>(
      {solver, goal, limits_for(task.options, solver), task.options.full_order_between_nodes, task.monitor},
      task.result)
      .run(task.start);
}

}  // namespace detail

/// The method that `solve` uses unless told another.
using DefaultMethod = Gauss<6>;

/// The continuous optimum to `options.tolerance`, at every time, on a mesh of its own choosing.
/// `guess` is an earlier solution, a callable t -> u, or a Guess.
template <class Method = DefaultMethod, detail::AnyProblem P, class G = detail::Start<typename P::Scalar>>
SolutionOf<P> solve(const P& problem, const Options& options = {}, const G& guess = {}) {
  using T = typename P::Scalar;
  return detail::run_solver<Method>(detail::run_solve<T>, problem, options, detail::start_of<T>(guess));
}

}  // namespace rklqr

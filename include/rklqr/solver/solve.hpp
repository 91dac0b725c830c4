#pragma once

#include <rklqr/refinement/corner_homotopy.hpp>
#include <rklqr/solver/driver.hpp>
#include <rklqr/solver/guess.hpp>
#include <rklqr/tableau/methods.hpp>

namespace rklqr {

/// The method that `solve` uses for the default aim, unless told another.
using DefaultMethod = Gauss<6>;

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

/// Stands for the method where the user names none.
struct MethodByAim {};

template <class Method, class T, int Nx, int Nu>
Kernels<T> kernels_for_aim(const Options& options) {
  if constexpr (std::same_as<Method, MethodByAim>) {
    return is_rough(options.aim, T(options.tolerance)) ? kernels_for<Gauss<4>, T, Nx, Nu>()
                                                       : kernels_for<DefaultMethod, T, Nx, Nu>();
  } else {
    return kernels_for<Method, T, Nx, Nu>();
  }
}

}  // namespace detail

/// The continuous optimum to `options.tolerance`, at every time, on a mesh of its own choosing.
/// `guess` is an earlier solution, a callable t -> u, or a Guess.
template <class Method = detail::MethodByAim, detail::AnyProblem P,
          class G = detail::Start<typename P::Scalar>>
SolutionOf<P> solve(const P& problem, const Options& options = {}, const G& guess = {}) {
  using T = typename P::Scalar;
  using Model = detail::SolverModel<P>;
  return detail::run_solver(detail::run_solve<T>,
                            detail::kernels_for_aim<Method, T, Model::nx, Model::nu>(options), problem,
                            options, detail::start_of<T>(guess));
}

}  // namespace rklqr

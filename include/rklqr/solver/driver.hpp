#pragma once

#include <rklqr/iteration/starts.hpp>
#include <rklqr/model/solver_model.hpp>
#include <rklqr/phases/horizon_search.hpp>
#include <rklqr/refinement/mesh_limits.hpp>
#include <rklqr/solution/solution.hpp>
#include <rklqr/solver/advice.hpp>
#include <rklqr/solver/mesh_choice.hpp>
#include <rklqr/solver/options.hpp>

// What all solvers share: from the user's problem and options to what the layers below read.
namespace rklqr {

/// The type of a problem's solutions.
template <detail::AnyProblem P>
using SolutionOf = Solution<typename P::Scalar, P::nx, P::nu>;

namespace detail {

/// Enough to say between which breakpoints a free final time lies.
inline constexpr float rough_tolerance = 1e-2F;

template <std::floating_point T>
Monitor<T> monitor_for(const Options& options, Report<T>& report) {
  return {{options.tolerance, options.max_iterations, options.time_limit, options.verbose, options.callback},
          report};
}

template <std::floating_point T>
Goal<T> goal_for(const Options& options) {
  return {T(options.tolerance), options.max_iterations, options.shooting, options.hessian};
}

template <std::floating_point T>
MeshLimits limits_for(const Options& options, const MeshSolver<T>& solver) {
  return {options.max_steps, options.max_memory, solver.bytes_per_step(), 2 * lanes<T>};
}

/// Returns false if the method cannot serve the hold.
template <std::floating_point T>
bool check(Hold hold, const Scheme<T>& scheme, Message& error) {
  return hold != Hold::first_order ||
         std::count(scheme.c, scheme.c + scheme.stages, scheme.c[0]) < scheme.stages ||
         error.fail(
             "options.hold is first_order, but the method's stages are all at one time, and cannot see a "
             "slope: use one such as Gauss<2> or Rk4");
}

/// Gives DiscreteTime dynamics their period. Returns false if the method or the mesh cannot serve them.
template <std::floating_point T>
bool set_period(const Model<T>& model, const Scheme<T>& scheme, const Mesh<T>& mesh, Message& error) {
  if (model.period == nullptr) return true;
  if (scheme.stages > 1 || !scheme.is_explicit)
    return error.fail(
        "the dynamics are DiscreteTime, which no other method can take: use ilqr<Euler> or make_mpc<Euler>");
  *model.period = mesh.horizon() / T(mesh.steps());
  for (Index k = 0; k < mesh.steps(); ++k) {
    if (std::abs(mesh.length(k) - *model.period) > T(mesh.steps()) * mesh.rounding())
      return error.fail(
          "the dynamics are DiscreteTime, which needs equal steps: give their number as the mesh");
  }
  return true;
}

/// Gives an empty result its sizes, so that its NaN points have them too.
template <std::floating_point T>
void begin_result(const Model<T>& model, Result<T>& result) {
  result.clear();
  result.path.n = model.n;
  result.path.m = model.m;
}

/// One pass of a solver, with the problem's types erased.
template <std::floating_point T>
struct Task {
  const Model<T>& model;
  const Options& options;
  const Kernels<T>& kernels;
  const MeshChoice<T>* mesh;  // null if the solver chooses
  Goal<T> goal;
  Start<T> start;
  Monitor<T>& monitor;
  Result<T>& result;
};

template <std::floating_point T>
using Driver = void (*)(const Task<T>&);

template <class Method, AnyProblem P>
Kernels<typename P::Scalar> kernels_of() {
  return kernels_for<Method, typename P::Scalar, SolverModel<P>::nx, SolverModel<P>::nu, true>();
}

/// What a solver is asked, besides the problem.
template <std::floating_point T>
struct Request {
  Driver<T> driver;
  const Options& options;
  const Kernels<T>& kernels;
  const MeshChoice<T>* mesh;
};

/// Solves a chain whose phases have been validated, into a result for each.
template <std::floating_point T>
[[gnu::noinline]] void run_chain(const Request<T>& request, const Chain<T>& chain, Monitor<T>& monitor,
                                 std::span<Result<T>* const> results) {
  if (!Timetable<T>::check(chain, monitor.report)) return;
  const auto pass = [&](const Model<T>& model, const Start<T>& start, Effort effort, Result<T>& result) {
    Goal<T> goal = goal_for<T>(request.options);
    goal.brief = effort.brief;
    goal.skip_sparse_mesh = effort.skip_sparse_mesh;
    goal.only_feasible = effort.only_feasible;
    if (effort.rough) goal.tolerance = std::max<T>(goal.tolerance, rough_tolerance);
    monitor.report.gave_up = false;
    request.driver({model, request.options, request.kernels, request.mesh, goal, start, monitor, result});
  };
  HorizonSearch<T, decltype(pass)>(chain, pass, monitor, results).run();
}

/// Validates what every solver is given, and hands it to the driver.
template <AnyProblem P, std::floating_point T>
SolutionOf<P> run_solver(Driver<T> driver, const Kernels<T>& kernels, const P& problem,
                         const Options& options, const Start<T>& start, const MeshChoice<T>* mesh = nullptr) {
  SolutionOf<P> solution;
  Result<T>& result = Access::result(solution);
  Monitor<T> monitor = monitor_for(options, Access::report(solution));
  SolverModel<P> model(problem);
  begin_result<T>(model, result);
  Message& error = monitor.report.end(Status::invalid_input);
  if (!check(options, error) || !model.refresh(options.hold, error)) return solution;
  const FinalTime<T>& range = problem.detail_final_time;
  if constexpr (SolverModel<P>::restated) {
    Statement<T> statement{&model, range, start};
    if (mesh != nullptr) statement.margin = mesh->last_share(0);
    Result<T>* const only = &result;
    run_chain<T>({driver, options, kernels, mesh}, {{&statement, 1}}, monitor, {&only, 1});
  } else {
    driver({model, options, kernels, mesh, goal_for<T>(options), start, monitor, result});
  }
  if (range.free || !advise_on_cost<T>(model, monitor.report)) advise_on_bounds<T>(model, -1, monitor.report);
  return solution;
}

}  // namespace detail
}  // namespace rklqr

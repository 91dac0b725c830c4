#pragma once

#include <memory>
#include <rklqr/phases/idle_control.hpp>
#include <rklqr/solver/driver.hpp>
#include <rklqr/solver/mesh_choice.hpp>
#include <rklqr/solver/stability_guard.hpp>

namespace rklqr {
namespace detail {

/// Above this, the error of second-order differences is far below the tolerance.
template <std::floating_point T>
inline constexpr T least_hurried_tolerance = 8 * root_epsilon<T>;

/// One update, from the last solution if it is fit to start from.
template <std::floating_point T>
[[gnu::noinline]] void run_update(MeshSolver<T>& solver, StabilityGuard<T>& guard, const Options& options,
                                  Monitor<T>& monitor, bool& warm, Result<T>& result) {
  Report<T>& report = monitor.report;
  const auto sound = [&report] { return report.pending() || interrupted(report.status); };
  Goal<T> goal = goal_for<T>(options);
  goal.real_time = true;
  goal.compare_minima = false;
  // A callable may throw at any point, and the next update must then start afresh.
  const bool from_last = std::exchange(warm, false);
  // A warm plan follows a minimum, so it needs no costly proof that it is one.
  goal.prove = !from_last;
  if (solver.model().costly)
    solver.model().adjust(goal.tolerance >= least_hurried_tolerance<T> ? Adjustment<T>::hurry
                                                                       : Adjustment<T>::take_care);
  const auto plan = [&] {
    const bool found =
        from_last && iterate_from_best_start(solver, {.earlier = &result}, goal, monitor, result);
    if (from_last && (sound() || !monitor.has_iterations() || !monitor.has_time())) return found;
    return iterate_from_best_start(solver, {}, goal, monitor, result);
  };
  guard.begin(from_last, goal.tolerance);
  bool has_iterate = plan();
  if (has_iterate && sound() && guard.review(goal.tolerance) && report.pending() &&
      monitor.has_iterations()) {
    solver.refresh();
    has_iterate = plan();
  }
  const bool fit_to_start_from = sound();
  if (has_iterate && report.status != Status::singular_control)
    solver.finish(options.full_order_between_nodes, report, result);
  if (has_iterate && sound() && report.status != Status::stopped) solver.report_breach(monitor);
  solver.submit(goal.tolerance, report);
  warm = fit_to_start_from && report.status != Status::stalled;
}

/// The model that a controller solves. The problem must outlive it.
template <AnyProblem P>
class ControllerModel : public Model<typename P::Scalar> {
  using T = typename P::Scalar;

 public:
  explicit ControllerModel(const P& problem) : stated_(problem), idle_(stated_) {
    stated_.own.elastic = true;
    copy();
  }

  /// As SolverModel's.
  bool refresh(Hold chosen, Message& error, bool probe) {
    if (!stated_.refresh(chosen, error, probe)) return false;
    copy();
    return true;
  }

 private:
  struct NoIdleControl {
    explicit NoIdleControl(const Model<T>& /*own*/) {}
    static void add_to(Model<T>& /*model*/) {}
  };

  void copy() { idle_.add_to(static_cast<Model<T>&>(*this) = stated_); }

  SolverModel<P> stated_;
  std::conditional_t<P::nu == 0, IdleControl<T>, NoIdleControl> idle_;
};

}  // namespace detail

/// A receding-horizon controller, made by make_mpc. It owns its problem and all its memory, and allocates
/// nothing after its first update.
template <detail::AnyProblem P>
class Mpc {
  using T = typename P::Scalar;

 public:
  Mpc(const P& problem, const detail::MeshChoice<T>& mesh, const Options& options,
      const detail::Kernels<T>& kernels)
      : state_(std::make_unique<State>(problem, mesh, options, kernels)) {}

  /// Solves over [t, t + tf - t0] from x, whose free entries are only a first guess, starting from the last
  /// solution. The reference stays valid, and is overwritten by the next update. If t or x is refused, it
  /// keeps the last trajectory, with the new status.
  template <class X>
  const SolutionOf<P>& update(T t, const Eigen::MatrixBase<X>& x) {
    static_assert(detail::can_be<X, P::nx, 1>,
                  "rklqr: x must be a column vector with the problem's Nx entries");
    State& s = *state_;
    detail::Monitor<T> monitor = detail::monitor_for(s.options, detail::Access::report(s.solution));
    detail::Message& error = monitor.report.end(Status::invalid_input);
    if (!check(s.options, error) || !s.refresh(error) || !s.lay_mesh(error) ||
        !detail::check_size("x", x.size(), s.model.n, "states", error)) {
      return s.solution;
    }
    for (detail::Index e = 0; e < s.model.n; ++e) s.measured[e] = T(x(e));
    if (!s.move_to(t, error)) return s.solution;
    detail::run_update(s.solver, s.guard, s.options, monitor, s.warm, detail::Access::result(s.solution));
    if (!std::exchange(s.has_run, true)) s.model.adjust(detail::Adjustment<T>::stop_allocating);
    return s.solution;
  }

  template <class X>
  auto update(const Eigen::MatrixBase<X>& /*x*/) {
    static_assert(detail::never<X>, "rklqr: write update(t, x), with the present time");
  }

  /// Its reference, weights, bounds and models may be changed between updates; its sizes may not.
  [[nodiscard]] P& problem() { return state_->problem; }
  [[nodiscard]] Options& options() { return state_->options; }
  /// That of the last update.
  [[nodiscard]] const SolutionOf<P>& solution() const { return state_->solution; }
  /// Makes the next update start cold.
  void reset() { state_->warm = false; }

 private:
  // On the heap, because its parts point to one another and the controller must be movable.
  struct State {
    State(const P& given, const detail::MeshChoice<T>& steps, const Options& settings,
          const detail::Kernels<T>& kernels)
        : problem(given),
          options(settings),
          mesh(steps),
          model(problem),
          solver(model, kernels),
          guard(solver) {
      measured.resize(model.n);
      detail::begin_result<T>(model, detail::Access::result(solution));
      // Reserves what a first update that fails or stops early would leave for a later one. What the
      // callables read may not be ready yet.
      detail::Message ignored;
      if (refresh(ignored, false) && lay_mesh(ignored))
        solver.reserve(options.full_order_between_nodes, detail::Access::result(solution));
    }

    bool refresh(detail::Message& error, bool probe = true) {
      using More = decltype(P::detail_more);
      if constexpr (detail::frees_time<More> || detail::copies_starts<More>) {
        return error.fail(
            "the problem has %s, which a receding horizon cannot have: use solve or ilqr, from the last "
            "solution",
            detail::frees_time<More> ? "a free final time" : "a boundary constraint");
      } else {
        return check(options.hold, solver.kernels.scheme, error) && model.refresh(options.hold, error, probe);
      }
    }

    /// Lays the mesh anew only if the problem's horizon, or the number of its free starts, has changed.
    bool lay_mesh(detail::Message& error) {
      const detail::MeshLimits limits = detail::limits_for(options, solver);
      const std::pair span(problem.t0, problem.tf);
      if (span == laid_span && model.free_starts == laid_free_starts) return mesh.check(limits, error);
      if (!mesh.apply(model, limits, solver.mesh(), error) ||
          !set_period<T>(model, solver.kernels.scheme, solver.mesh(), error))
        return false;
      solver.prepare();
      laid_span = span;
      laid_free_starts = model.free_starts;
      return true;
    }

    bool move_to(T t, detail::Message& error) {
      for (detail::Index e = 0; e < model.n; ++e) {
        if (!std::isfinite(measured[e]))
          return error.fail("x[%td] is %g, but must be finite", e, double(measured[e]));
      }
      const T horizon = solver.mesh().horizon();
      if (!(t + horizon > t)) {
        return error.fail("t is %g, but must be finite, and small enough for t + %g to exceed it", double(t),
                          double(horizon));
      }
      model.x0 = measured.data();
      model.t0 = t;
      model.tf = t + horizon;
      solver.mesh().move_to(model);
      solver.refresh();
      return true;
    }

    P problem;
    Options options;
    detail::MeshChoice<T> mesh;
    detail::ControllerModel<P> model;
    detail::MeshSolver<T> solver;
    detail::StabilityGuard<T> guard;
    std::pair<T, T> laid_span{};  // the t0 and tf that the mesh was laid for
    detail::Index laid_free_starts = 0;
    SolutionOf<P> solution;
    detail::Buffer<T> measured;
    bool warm = false, has_run = false;
  };
  std::unique_ptr<State> state_;
};

/// A controller for a copy of the problem. `mesh` spans [t0, tf], and moves with the horizon.
template <class Method = void, detail::AnyProblem P>
Mpc<P> make_mpc(const P& problem, const detail::MeshChoice<typename P::Scalar>& mesh,
                const Options& options = {}) {
  return {problem, mesh, options,
          detail::kernels_for<Method, typename P::Scalar, P::nx, detail::SolverModel<P>::nu, true>()};
}

}  // namespace rklqr

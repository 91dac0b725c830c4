#pragma once

#include <rklqr/constraints/control_bounds.hpp>
#include <rklqr/iteration/discrete_problem.hpp>
#include <rklqr/iteration/scales.hpp>

namespace rklqr::detail {

/// Which quadratic model a step minimises.
enum class Form {
  newton,        // with the second derivatives of the dynamics and the terminal constraint
  gauss_newton,  // with the cost's only
  feasibility,   // the same without the cost's gradient: the shortest step that meets the constraints
};

/// The linear-quadratic problem in the tangent plane: condense, sweep, and recover what condensing
/// eliminated.
template <std::floating_point T>
class Subproblem {
  using V = Pack<T>;

 public:
  Subproblem(DiscreteProblem<T>& problem, SweepKernel<T> kernel)
      : model_(problem.model), d_(problem.d), terminal_(problem.terminal), kernel_(kernel) {
    metric.resize(model_.m);
    scales.resize(model_.n, model_.m);
  }

  /// Takes the memory for the problem's mesh.
  [[gnu::noinline]] void prepare() {
    for (Trajectory<T>* change : {&step, &correction_})
      change->resize(d_.n, d_.m, d_.s, d_.mesh.steps(), model_.constraints);
    sweep.resize(d_.condensed);
    recovery.resize(d_);
    metric.prepare(d_);
    box_.controls.resize(d_.mesh.steps() * d_.condensed.nu);
    solved = false;
  }

  /// Builds the model at z, where the problem was last evaluated.
  [[gnu::noinline]] void build(Form form, const Trajectory<T>& z) {
    form_ = form;
    if (form == Form::feasibility) d_.linear.drop_gradient();
    metric.measure(d_, z);
    d_.condense(form == Form::newton);
    for (Index e = 0; e < d_.n; ++e) d_.condensed.x0[e] = model_.x0[e] - z.state(0, e);
    terminal_.weigh(d_, metric, scales.size.data());
    terminal_.set_estimate(form == Form::feasibility ? nullptr : z.multipliers.data());
  }

  struct Settings {
    T damping;    // of the controls
    T stiffness;  // of the terminal constraint
    T tolerance;  // which sets the least size of a control
  };

  /// Minimises it into `step`, within the bounds. Returns false if it is not strictly convex.
  [[gnu::noinline]] bool solve(const Trajectory<T>& z, const Settings& settings) {
    settings_ = settings;
    if (!minimize(z, step)) return false;
    const View<const T> first_gain{sweep.K(0).data, d_.m, d_.n,
                                   d_.s * sweep.K(0).stride};  // of the first stage
    scales.update(recovery.magnitude, model_.x0, first_gain, metric.typical.data(), d_.mesh.horizon(),
                  settings.tolerance);
    terminal_.predict(z, scales.states(), step);
    return true;
  }

  /// Moves z, where the problem was last evaluated, the shortest way to its linearised constraints. It keeps
  /// `step` and `scales`. Returns false if there is no such way.
  [[gnu::cold]] bool project(Trajectory<T>& z) {
    build(Form::feasibility, z);
    if (!minimize(z, correction_)) return false;
    z.move_primal(correction_);
    clamp_controls(model_, z);
    return true;
  }

  // Of the step, each relative to the size of what it changes.
  [[nodiscard]] T control_step() const { return scales.of_controls(recovery.change, d_.n); }
  [[nodiscard]] T state_step() const { return scales.of_states(recovery.change, d_); }
  [[nodiscard]] T costate_step() const { return scales.of_costates(recovery.change, d_.n + d_.m); }
  /// How far the controls are from minimising the model's Hamiltonian after it: large if digits were lost.
  [[nodiscard]] T stationarity() const { return scales.of_controls(recovery.stationarity, 0); }
  /// The largest relative residual of the dynamics where the problem was last evaluated.
  [[nodiscard]] T defect() const { return scales.of_states(d_.linear.largest_residual, d_); }
  /// The longest share of the step that keeps every control within its reach.
  [[nodiscard]] T within_reach() const {
    T length = 1;
    for (Index v = 0; v < d_.m; ++v) length = std::min(length, metric.reach[v] / recovery.change[d_.n + v]);
    return length;
  }
  /// Whether the step is the model's minimum, and not only near it.
  [[nodiscard]] bool settled() const { return box_.settled || !model_.bounded; }
  /// Where the last model proved not to be convex.
  [[nodiscard]] T failed_time() const { return d_.mesh[sweep.failed_step].time; }

  Trajectory<T> step;
  Sweep<T> sweep;
  StageRecovery<T> recovery;
  ControlMetric<T> metric;
  Scales<T> scales;
  bool solved = false;  // all these hold a model's minimum

 private:
  bool minimize(const Trajectory<T>& z, Trajectory<T>& change) {
    set_terminal_cost(settings_.stiffness);
    sweep.has_extras = settings_.damping > 0 || model_.bounded;
    if (sweep.has_extras) set_damping(z, settings_.damping);
    if (model_.bounded) bound_step(d_, z, metric, scales.controls(), sweep.extra_curvature.data(), box_);
    solved = (model_.bounded ? box_.solve(d_.condensed, sweep, kernel_) : kernel_(d_.condensed, sweep)) &&
             recovery.run(d_, sweep, z, metric, change);
    return solved;
  }

  void set_terminal_cost(T stiffness) {
    Condensed<T>& lq = d_.condensed;
    const PointEvaluation<T>& phi = d_.linear.terminal;
    lq.terminal.clear_from(0);
    for (Index e = 0; e < lq.n; ++e) {
      if (form_ != Form::feasibility) lq.add_terminal_gradient(e, phi.jacobian(0, e));
      for (Index g = 0; g < lq.n; ++g) lq.terminal_hessian()(e, g) = phi.hessian(e, g);
    }
    if (terminal_.count() > 0) terminal_.add_to(lq, stiffness, form_ == Form::newton);
  }

  /// Damping first mends each stage by itself: H_uu is raised to its true magnitude, and by enough more to
  /// keep the stage's own Newton's step, H_u / H_uu, within the control's reach or size. Then `damping` times
  /// the stage's curvature is added.
  void set_damping(const Trajectory<T>& z, T damping) {
    sweep.extra_slope.clear_from(0);
    sweep.extra_curvature.clear_from(0);
    for (Index v = 0; v < d_.m && damping > 0; ++v) {
      const Index u = d_.n + v;
      const T size = largest_control(z, v);
      const T range = metric.reach[v] < infinity<T> ? metric.reach[v]
                      : size > smallest_size<T>()   ? size
                                                    : infinity<T>;
      for (Index batch = 0; batch < z.batches(); ++batch) {
        for (Index i = 0; i < d_.s; ++i) {
          const V cost_slope = d_.linear.gradient(batch)(u, i);
          V slope = cost_slope;  // H_u
          for (Index e = 0; e < d_.n; ++e) slope += z.costates(batch)(e, i) * d_.jacobian(batch, e, u)[i];
          const V curvature = metric.curvature(batch)(v, i);
          const V mended = model_.quadratic && metric.reach[v] == infinity<T>
                               ? V{}
                               : curvature + lane_abs(slope) / range - d_.hessian_at(batch, u, u, i);
          const V extra =
              d_.linear.weights(batch)[i] * (mended + damping * (curvature + lane_abs(cost_slope) / range));
          for (Index k = batch * lanes<T>; k < std::min(z.steps, (batch + 1) * lanes<T>); ++k)
            sweep.extra_curvature[d_.control_index(k, v, i)] = lane_of<T>(extra, k);
        }
      }
    }
  }

  static T largest_control(const Trajectory<T>& z, Index v) {
    V largest{};
    for (Index batch = 0; batch < z.batches(); ++batch) {
      for (Index i = 0; i < z.s; ++i) largest = lane_max(largest, lane_abs(z.controls(batch)(v, i)));
    }
    return max_of<T>(largest);
  }

  const Model<T>& model_;
  Discretization<T>& d_;
  TerminalConstraint<T>& terminal_;
  const SweepKernel<T> kernel_;
  BoxSolver<T> box_;
  Trajectory<T> correction_;
  Settings settings_{};
  Form form_ = Form::newton;
};

}  // namespace rklqr::detail

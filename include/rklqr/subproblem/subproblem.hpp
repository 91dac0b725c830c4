#pragma once

#include <rklqr/constraints/discrete_problem.hpp>
#include <rklqr/discretize/true_time.hpp>
#include <rklqr/subproblem/box.hpp>
#include <rklqr/subproblem/damping.hpp>
#include <rklqr/subproblem/kernels.hpp>
#include <rklqr/subproblem/row_barrier.hpp>
#include <rklqr/subproblem/row_sides.hpp>
#include <rklqr/subproblem/scales.hpp>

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
  using Limit = SubproblemThresholds<T>;

 public:
  Subproblem(DiscreteProblem<T>& problem, const Kernels<T>& kernels)
      : problem_(problem),
        model_(problem.model),
        d_(problem.d),
        constraints_(problem.constraints),
        terminal_(constraints_.terminal),
        smoothing_(problem.smoothing),
        delays_(problem.delays),
        kernels_(kernels),
        damping_(model_, d_, metric),
        barrier_(constraints_.linear_rows, d_.mesh),
        interior_(barrier_, problem.safeguards),
        sides_(constraints_.linear_rows) {
    metric.resize(model_.n, model_.m);
    scales.resize(model_.n, model_.m);
  }

  /// Takes the memory for the problem's mesh. With `structured`, the active rows are all but known.
  [[gnu::noinline]] void prepare(bool structured = false) {
    structured_ = structured;
    for (Trajectory<T>* change : {&step, &correction_}) change->delays.assign_zero(delays_.count());
    for (Trajectory<T>* change : {&step, &correction_})
      change->resize(d_.n, d_.m, d_.s, d_.mesh.steps(), model_.equalities, constraints_.rows(), d_.holding,
                     constraints_.path.rows.any_elastic);
    kernel_ = d_.condensed.n != kernels_.states ? sweep_kernel<T, dynamic, dynamic>
              : d_.held()                       ? kernels_.held_sweep
                                                : kernels_.sweep;
    refresh();
    correction_.multipliers.clear_from(0);  // a correction keeps those of the terminal constraint
    if (model_.restricted) {
      determined_change_.reset(d_.n + d_.m);
      barrier_.prepare();
      sides_.prepare(model_.elastic || structured);
    }
    sweep.resize(d_.condensed);
    recovery.resize(d_);
    metric.prepare(d_);
    box_.resize(model_.may_have_only_bounds() ? d_.mesh.steps() * d_.condensed.nu : 0);
    interior_.begin_mesh();
    discard();
  }

  /// Call when the model's free starts may have changed.
  void refresh() {
    if (model_.free_starts > 0 || d_.carries()) list_free_starts();
  }

  /// Frees what only another step would need.
  void release() {
    step = {};
    correction_ = {};
    d_.condensed.release();
  }

  /// Builds the model at z, where the problem was last evaluated. Without `reweigh`, the merit stays what it
  /// was.
  [[gnu::noinline]] void build(Form form, const Trajectory<T>& z, bool reweigh = true) {
    RKLQR_INVARIANT(
        problem_.is_evaluated_at(z, form == Form::newton ? Derivatives::second : Derivatives::first));
    RKLQR_INVARIANT(form == Form::feasibility || problem_.has_gradient());
    form_ = form;
    bare_ = true;
    interior_.begin_model();
    if (model_.restricted) d_.curvature_share = 1;
    if (form == Form::feasibility) problem_.drop_gradient();
    metric.measure(d_, z, form != Form::feasibility);
    if (reweigh) smoothing_.weigh(metric);
    if (reweigh && model_.restricted) reached_ = scales.size;
    if (model_.restricted) constraints_.linear_rows.begin(z, form != Form::feasibility);
    d_.condense(form == Form::newton);
    for (Index e = 0; e < d_.n; ++e)
      d_.condensed.x0[e] = model_.starts_free(e) ? 0 : model_.x0[e] - z.state(0, e);
    constraints_.weigh(z, metric, scales.size.data(), form != Form::feasibility);
    if (reweigh) constraints_.raise_prices(metric);
    terminal_.set_estimate(form == Form::feasibility ? nullptr : z.multipliers.data());
  }

  struct Settings {
    T damping;    // of the controls
    T stiffness;  // of the constraints
    T tolerance;  // which sets the least size of a control
    Tilt<T> tilt{};
    bool blind = false;  // to the path inequalities on the state
  };

  /// Minimises it into `step`, within the bounds. Returns false if it is not strictly convex.
  [[gnu::noinline]] bool solve(const Trajectory<T>& z, const Settings& settings) {
    RKLQR_INVARIANT(problem_.is_evaluated_at(z, Derivatives::first));
    settings_ = settings;
    if (!minimize(z, Purpose::step)) return false;
    const View<const T> first_gain{sweep.K(0).data, d_.m, d_.n,
                                   d_.own_controls() * sweep.K(0).stride};  // of the first stage
    scales.update(recovery.magnitude, d_, first_gain, metric.typical.data(), settings.tolerance);
    constraints_.predict(z, scales.states(), step);
    return true;
  }

  /// Moves z, where the problem was last evaluated, the shortest way to its linearised constraints. It keeps
  /// `step` and `scales`, but the sweep and the metric become those at z. Returns false if there is no such
  /// way.
  [[gnu::cold]] bool project(Trajectory<T>& z) {
    // An inequality holds z only by the cost's pressure, so there the cost stays.
    build(model_.restricted ? Form::gauss_newton : Form::feasibility, z, false);
    if (model_.lacks_curvature()) settings_.damping = std::max<T>(settings_.damping, 1);
    if (!minimize(z, Purpose::correction)) return false;
    if (before_collapse(z, correction_) < 1 || delays_.within_room(z, correction_) < 1) return false;
    if (model_.restricted)
      z.set_sum(z, 1, correction_);
    else
      z.move_primal(correction_);
    clamp_controls(model_, z);
    return true;
  }

  // Of the step, each relative to the size of what it changes.
  [[nodiscard]] T control_step() const { return scales.of_controls(shown_change(), d_.n); }
  [[nodiscard]] T state_step() const {
    T largest = scales.of_states(shown_change(), d_);
    for (Index e = 0; e < d_.n && model_.lacks_curvature(); ++e) {
      // A state that is zero has no relative error, and is held to the rounding of the cost.
      const T move = shown_change()[e];
      const T worth = (scales.costates()[e] + std::abs(sweep.P(0)(e, e)) * move) * move;
      if (worth > Limit::rounding_step * scales.energy) largest = worse(largest, move / scales.states()[e]);
    }
    return largest;
  }
  [[nodiscard]] T costate_step() const { return scales.of_costates(recovery.change, d_.n + d_.m); }
  /// How far the controls are from minimising the model's Hamiltonian after it: large if digits were lost.
  [[nodiscard]] T stationarity() const {
    return model_.restricted ? 0 : scales.of_controls(recovery.stationarity, 0);
  }
  /// The largest relative residual of the dynamics where the problem was last evaluated.
  [[nodiscard]] T defect() const { return scales.of_states(d_.linear.largest_residual, d_); }
  /// The longest share of the step that keeps every control within its trust radius.
  [[nodiscard]] T within_trust_region() const {
    T length = 1;
    for (Index v = 0; v < d_.m; ++v)
      length = std::min(length, metric.trust_radius[v] / recovery.change[d_.n + v]);
    return length;
  }
  /// The longest that keeps a free horizon from collapsing, and each phase's length positive.
  [[nodiscard]] T before_collapse(const Trajectory<T>& z, const Trajectory<T>& move) const {
    if (model_.duration < 0) return 1;
    const TrueTime<T> now{model_, d_.mesh, z};
    const TrueTime<T> change{model_, d_.mesh, move};
    const T most = model_.ends() > 1 && violation() < Limit::nearly_met ? Limit::most_phase_shrinkage
                                                                        : Limit::most_shrinkage;
    T shrinkage = most;
    for (Index j = 0; j < model_.ends(); ++j)
      shrinkage = std::max(shrinkage, -change.state(j, model_.duration) / now.state(j, model_.duration));
    return most / shrinkage;
  }
  /// Whether the step is the model's minimum, and not only near it.
  [[nodiscard]] bool settled() const { return settled_; }
  /// The relative violation of all constraints where the problem was last evaluated, with the model's
  /// weights.
  [[nodiscard]] T violation() const {
    return (constraints_.count() > 0 ? constraints_.norm(0) / std::sqrt(constraints_.energy()) : 0) +
           defect();
  }
  [[nodiscard]] T damping() const { return settings_.damping; }
  /// Where the last model proved not to be convex.
  [[nodiscard]] T failed_time() const { return d_.mesh[sweep.failed_step].time; }

  /// Whether the members below hold a model's minimum, at a point near the iterate.
  [[nodiscard]] bool solved() const { return solved_; }
  /// Call when the iterate has left that point, or proved to be no solution.
  void discard() { solved_ = false; }

  T harmless_gap = 0;  // in units of cost: what the barrier may leave, as the iteration's aim allows

  Trajectory<T> step;
  Sweep<T> sweep;
  StageRecovery<T> recovery;
  ControlMetric<T> metric;
  Scales<T> scales;

 private:
  enum class Purpose { step, correction };

  Trajectory<T>& target(Purpose purpose) { return purpose == Purpose::step ? step : correction_; }

  [[nodiscard]] const Maxima<T>& shown_change() const {
    return model_.restricted ? determined_change_ : recovery.change;
  }

  /// The model's, and then the first knots of a first-order hold.
  [[gnu::noinline]] void list_free_starts() {
    Condensed<T>& lq = d_.condensed;
    const bool knots = d_.holding.knots == 2;
    start_unknown_.resize(lq.n);
    for (Index e = 0; e < lq.n; ++e)
      start_unknown_[e] = e < d_.n ? (model_.starts_free(e) ? model_.start_unknown[e] : -1)
                          : knots  ? model_.free_starts + e - d_.n
                                   : -1;
    lq.start_unknown = start_unknown_.data();
    lq.start_cost.assign_zero(model_.initial != nullptr ? lq.n * (lq.n + 1) : 0);
    lq.start_curvature.resize(model_.free_starts + (knots ? d_.m : 0));
  }
  [[gnu::cold]] void set_initial_cost() {
    const View<T> cost{d_.condensed.start_cost.data(), d_.condensed.n, d_.condensed.n + 1};
    for (Index e = 0; e < d_.n; ++e) {
      for (Index g = 0; g < d_.n; ++g) cost(e, g) = d_.linear.initial.hessian(e, g);
      cost(e, cost.rows) = form_ == Form::feasibility ? 0 : d_.linear.initial.slope(e);
    }
  }
  [[gnu::cold]] void damp_free_starts(const Trajectory<T>& z) {
    Buffer<T>& curvature = d_.condensed.start_curvature;
    for (Index j = 0; j < curvature.size(); ++j) {
      curvature[j] = j < model_.free_starts ? metric.start_curvature[j] * start_damping()
                                            : first_knot_damping(0, j - model_.free_starts);
    }
    if (model_.duration >= 0) curvature[model_.start_unknown[model_.duration]] = stretch_damping(z, 0);
  }
  /// A phase has a new stretch, and new first knots, as the horizon has.
  [[gnu::cold]] void damp_links(const Trajectory<T>& z) {
    Condensed<T>& lq = d_.condensed;
    for (Index j = 0; j < lq.links(); ++j) {
      T* curvature = lq.link_curvature(j);
      std::fill_n(curvature, lq.n, T(-1));
      if (model_.duration >= 0 && model_.restarts_free(j + 1, model_.duration))
        curvature[model_.duration] = stretch_damping(z, j + 1);
      for (Index v = 0; v < d_.m && d_.holding.knots == 2; ++v)
        curvature[d_.n + v] = first_knot_damping(lq.link_nodes[j], v);
    }
  }
  [[nodiscard]] T start_damping() const { return settings_.damping + Limit::least_start_damping; }
  /// A duration that a later phase can make up for is not determined, so it is held where it is.
  [[nodiscard]] T stretch_damping(const Trajectory<T>& z, Index j) const {
    return metric.stretch_curvature(model_, j) *
           (start_damping() + T(TrueTime<T>{model_, d_.mesh, z}.is_continued(j)));
  }
  [[nodiscard]] T first_knot_damping(Index k, Index v) const {
    return sweep.has_extras ? sweep.extra_curvature[d_.control_index(k, v, 0)] / 2 : 0;
  }

  bool minimize(const Trajectory<T>& z, Purpose purpose) {
    // A row's negative curvature is in the states, so damping also draws the model towards Gauss-Newton's.
    if (model_.restricted) d_.curvature_share = 1 / (1 + settings_.damping);
    sweep.has_extras = settings_.damping > 0 || settings_.tilt.size != 0 || model_.has_only_bounds();
    if (sweep.has_extras) damping_.of_controls(z, settings_.damping, sweep);
    if (settings_.tilt.size != 0)
      damping_.tilt(settings_.tilt, constraints_.count() > 0 ? constraints_.energy() : scales.energy, sweep);
    if (d_.condensed.start_curvature.size() > 0) damp_free_starts(z);
    if (d_.condensed.start_cost.size() > 0) set_initial_cost();
    if (d_.condensed.links() > 0) damp_links(z);
    delays_.damp(form_ == Form::feasibility ? 1 + start_damping() : start_damping(),
                 std::max(scales.energy, constraints_.energy()));
    solved_ = model_.restricted ? minimize_within_rows(z, purpose) : minimize_within_bounds(z, purpose);
    return solved_;
  }

  bool minimize_within_bounds(const Trajectory<T>& z, Purpose purpose) {
    set_terminal_cost(settings_.stiffness);
    if (model_.bounded)
      bound_step(d_, z, metric, scales.controls(), sweep.extra_curvature.data(), box_.sides);
    const ActiveSetOutcome outcome = model_.bounded
                                         ? box_.solve(d_.condensed, sweep, kernel_, problem_.safeguards)
                                     : kernel_(d_.condensed, sweep) ? ActiveSetOutcome::solved
                                                                    : ActiveSetOutcome::not_convex;
    settled_ = outcome == ActiveSetOutcome::solved;
    return outcome != ActiveSetOutcome::not_convex && recovery.run(d_, sweep, z, metric, target(purpose));
  }

  [[gnu::noinline]] bool minimize_within_rows(const Trajectory<T>& z, Purpose purpose) {
    Trajectory<T>& change = target(purpose);
    // A row that is far from the controls, in derivatives, binds only when it is very stiff.
    const T boost =
        form_ == Form::feasibility ? 1 : std::max<T>(1, settings_.stiffness / Limit::boosted_stiffness);
    constraints_.linear_rows.set_stiffness(
        {settings_.stiffness, settings_.stiffness * boost * boost, settings_.blind});
    constraints_.linear_rows.forget_cost();
    const auto sweep_for = [&](T gap) {
      clear_terms();
      barrier_.add_terms(gap, change);
      if (!sweep_with_terms(change)) return not_a_number<T>;
      return form_ == Form::feasibility ? 0 : std::abs(recovery.cost_slope) / constraints_.energy();
    };
    if (purpose == Purpose::correction) {
      if (!interior_.correct(sweep_for)) return false;
    } else if (settled_ = solves_by_sides(); !settled_) {
      const T harmless = form_ == Form::feasibility ? 0 : harmless_gap / constraints_.scales.energy;
      if (!interior_.solve(sweep_for, violation(), settings_.tolerance, harmless)) return false;
      settled_ = interior_.settled();
    }
    if (!recovery.run_dual(d_, sweep, z, metric, change)) return false;
    recovery.cost_slope += constraints_.linear_rows.finish(z, change);
    measure_determined(change);
    return true;
  }

  /// A controller's active rows change little from one update to the next, and so do those of a structure.
  /// Guessing them then takes fewer sweeps than a barrier does. Returns whether a guess proved right.
  bool solves_by_sides() {
    if (!(structured_ || (model_.elastic && !model_.lacks_curvature())) || settings_.damping > 0 ||
        settings_.tilt.size != 0)
      return false;
    bool all_clear = sides_.guess();
    const auto sweep_on_sides = [&] {
      if (std::exchange(all_clear, false) && bare_ && !model_.lacks_curvature()) {
        set_terminal_cost(settings_.stiffness);
      } else {
        clear_terms();
        sides_.add_terms();
      }
      return sweep_with_terms(step);
    };
    using Guess = ActiveSetThresholds<T>;
    const Patience patience{Guess::guesses, Guess::idle_guesses,
                            Index(Guess::hopeless_guess * T(d_.mesh.steps() * d_.s))};
    return solve_by_active_set(
               sweep_on_sides, [this] { return sides_.correct(step); }, patience) == ActiveSetOutcome::solved;
  }

  void clear_terms() {
    bare_ = false;
    set_terminal_cost(settings_.stiffness);
    constraints_.linear_rows.clear_terms();
    if (model_.lacks_curvature() && settings_.damping > 0)
      damping_.of_states(settings_.damping, reached_.data());
  }

  /// Leaves the states and controls of the model's minimum in `change`. Returns whether there is one.
  bool sweep_with_terms(Trajectory<T>& change) {
    if (!bare_)
      constraints_.linear_rows.condense(
          [this](Index batch) { smoothing_.add_to(d_.condensed, batch, form_ != Form::feasibility); });
    if (!kernel_(d_.condensed, sweep)) return false;
    recovery.run_primal(d_, sweep, change);
    recovery.cost_slope += smoothing_.slope(change);
    return std::isfinite(recovery.cost_slope);
  }

  /// On a singular arc little determines a control but its effect on the states, so only that counts.
  void measure_determined(const Trajectory<T>& change) {
    determined_change_.reset(d_.n + d_.m);
    for (Index batch = 0; batch < change.batches(); ++batch) {
      const V live = first_lanes<T>(d_.mesh.live(batch));
      const auto show = [&](Index variable, V value) {
        value *= live;
        determined_change_.add(&value, variable, 1, 1);
      };
      for (Index v = 0; v < d_.n + d_.m; ++v) {
        if (v >= d_.n && smoothing_.applies(v - d_.n)) continue;
        for (Index i = 0; i < d_.s; ++i) show(v, change.variables(batch)(v, i));
      }
      for (Index e = 0; e < d_.n; ++e) show(e, change.node_states(batch)(1, e));
    }
    determined_change_.reduce();
  }

  void set_terminal_cost(T stiffness) {
    Condensed<T>& lq = d_.condensed;
    for (Index j = 0; j < lq.delays(); ++j) lq.delay(j).M.fill(0);
    for (Index j = 0; j <= lq.links(); ++j) {
      const PointEvaluation<T>& phi = d_.linear.end_cost(j);
      const View<T> M = lq.end_cost(j);
      const bool curved_jump = j < lq.links() && form_ == Form::newton;
      M.fill(0);
      for (Index e = 0; e < d_.n; ++e) {
        if (form_ != Form::feasibility) lq.add_end_gradient(j, e, phi.jacobian(0, e));
        for (Index g = 0; g < d_.n; ++g)
          M(e, g) = phi.hessian(e, g) +
                    (curved_jump ? d_.curvature_share * d_.linear.links.jump_hessian(j, e, g) : 0);
      }
    }
    if (terminal_.count() > 0) terminal_.add_to(lq, stiffness, form_ == Form::newton);
  }

  DiscreteProblem<T>& problem_;
  const Model<T>& model_;
  Discretization<T>& d_;
  Constraints<T>& constraints_;
  TerminalConstraint<T>& terminal_;
  Smoothing<T>& smoothing_;
  Delays<T>& delays_;
  const Kernels<T> kernels_;
  SweepKernel<T> kernel_ = nullptr;
  Buffer<Index> start_unknown_;
  Damping<T> damping_;
  RowBarrier<T> barrier_;
  InteriorPoint<T, RowBarrier<T>> interior_;
  RowSides<T> sides_;
  BoxSolver<T> box_;
  Maxima<T> determined_change_;
  Buffer<T> reached_;  // the sizes after the last model's step
  Trajectory<T> correction_;
  Settings settings_{};
  Form form_ = Form::newton;
  bool structured_ = false, solved_ = false, settled_ = true;
  bool bare_ = false;  // the condensed cost has no terms of the rows yet
};

}  // namespace rklqr::detail

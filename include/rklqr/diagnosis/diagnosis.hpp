#pragma once

#include <rklqr/diagnosis/audit.hpp>
#include <rklqr/diagnosis/convexity.hpp>
#include <rklqr/discretize/true_time.hpp>
#include <rklqr/solution/result.hpp>
#include <rklqr/subproblem/thresholds.hpp>

namespace rklqr::detail {

/// The true time of one of the solver's, for the report's message, which thereby names its phase.
template <std::floating_point T>
double shown_time(const TrueTime<T>& times, T own, Report<T>& report) {
  report.phase = times.model.phase_at(own);
  return double(times(own));
}

/// A breach as the user knows it.
template <std::floating_point T>
struct NamedBreach {
  NamedBreach() = default;
  NamedBreach(const Breach<T>& breach, const Rows<T>& rows, const TrueTime<T>& times)
      : kind(rows[breach.row].kind),
        is_bound(rows[breach.row].is_bound()),
        phase(times.model.phase_at(breach.time)),
        component(rows.component_in(phase, breach.row)),
        time(times(breach.time)),
        excess(breach.excess) {}

  void describe(Report<T>& report) const {
    report.message.append("%s%s[%td] is broken by %g at t = %g", to_string(kind), is_bound ? "" : " r",
                          component, double(excess), double(time));
    report.phase = phase;
  }

  ConstraintKind kind = ConstraintKind::x_min;
  bool is_bound = false;
  Index phase = 0, component = 0;
  T time = 0, excess = 0;
};

/// Finds the cause of a failure, and puts it into the report with its remedy.
template <std::floating_point T>
class Diagnosis {
 public:
  Diagnosis(DiscreteProblem<T>& problem, const Trajectory<T>& iterate, Report<T>& report)
      : problem_(problem), model_(problem.model), d_(problem.d), iterate_(iterate), report_(report) {}

  /// Reports the earliest point of z where a function of the model is not finite. Returns whether there is
  /// one.
  [[gnu::cold]] bool find_not_finite(const Trajectory<T>& z) {
    const TrueTime<T> times{model_, d_.mesh, z};
    if (fails(0, Site::start, {model_.t0, model_.t0}, [&](Index e) { return z.state(0, e); })) return true;
    for (Index k = 0; k < z.steps; ++k) {
      const Index j = d_.mesh[k].phase;
      for (Index i = 0; i < z.s; ++i) {
        const T t = d_.mesh.time_in(k, d_.linear.scheme->c[i]);
        if (fails(j, Site::stages, {t, times(t)}, [&](Index v) { return z.stage(k, v, i); })) return true;
      }
      if (d_.mesh.ends_phase(k) && fails(j, Site::end, {model_.time_for_end(j), times.end_of(j)},
                                         [&](Index e) { return z.end_state(k, e); }))
        return true;
    }
    return false;
  }

  [[gnu::cold]] void wrong_slope(const Finding<T>& finding) {
    const bool wrong = finding.kind == Finding<T>::wrong;
    const Index j = model_.phase_at(finding.t);
    const bool at_end = finding.named.site == Site::end;
    const InputName input(
        finding.input < model_.n ? finding.input : model_.n + own_control(j, finding.input - model_.n),
        model_.n);
    report_.end(wrong ? Status::invalid_input : Status::not_convex)
        .fail("in %s, the derivative of %s[%td] by %c[%td] is %.9g at t = %g, but its values give %.9g%s",
              finding.named.name, finding.named.output, finding.output, input.letter, input.index,
              double(finding.claimed), at_end ? double(times().end_of(j)) : double(times()(finding.t)),
              double(finding.measured),
              wrong ? ": correct that entry, or wrap the function in rklqr::FiniteDifferences"
                    : " on one side, where the cost falls: smooth that kink, or give a guess away from it");
    report_.phase = j;
  }

  [[gnu::cold]] void overflow() {
    report_.end(Status::not_finite)
        .fail("the cost or the dynamics overflow: rescale the problem, or give a better guess");
  }

  [[gnu::cold]] void simulation_fails(T t) {
    report_.end(Status::not_finite)
        .fail(
            "simulating the guess fails near t = %g: use Shooting::multiple%s, or a guess that keeps the "
            "state finite",
            shown(t), report_.chooses_mesh ? "" : ", more steps");
  }

  /// `control` is negative if it is not known.
  [[gnu::cold]] void singular(Index control, T t) {
    report_.end(Status::singular_control)
        .fail("the control is not determined by the costate: H_uu is singular");
    if (control >= 0) report_.message.append(" in u[%td]", control);
    report_.message.append(
        " near t = %g, as when R = 0 or the Hamiltonian is linear in u. Add a control cost, such as a "
        "positive definite R, or bound the control",
        shown(t));
  }

  /// A pivot of Newton's model at z was not positive near t. `work` is a square of the size of (x, u).
  [[gnu::cold]] void indefinite(const Trajectory<T>& z, T t, const View<T>& work) {
    problem_.evaluate(z, Derivatives::second);
    const Index steps = std::min(z.steps, d_.linear.batches * lanes<T>);
    if (!terms_are_convex(d_.linear, problem_.constraints.terminal, steps, work)) {
      report_.end(Status::not_convex)
          .fail(
              "the problem is not convex near t = %g: the cost is unbounded below, or this point is no "
              "minimum. Raise the control cost, shorten the horizon, or give another guess",
              shown(t));
      if (model_.duration >= 0 && d_.linear.cost_size == 0)
        report_.message.append(". The cost is zero: for least time, give a running cost of 1");
    } else if (has_flat_control(steps)) {
      singular(-1, t);
    } else {
      report_.end(Status::precision_limit)
          .fail(
              "the problem is convex, but near t = %g its control cost is lost in the rounding of the rest: "
              "narrow the range of the weights, use a wider scalar type%s",
              shown(t), or_more_steps());
    }
  }

  [[gnu::cold]] void no_step(T t) {
    report_.end(Status::stalled)
        .fail(
            "the linearised problem cannot be solved near t = %g, because its steps overflow or are "
            "singular: rescale the problem%s",
            shown(t), or_more_steps());
  }

  [[gnu::cold]] void no_feasible_step() {
    report_.end(Status::stalled).fail("the linearised problem has no solution: give another guess");
    mention_violation();
  }

  [[gnu::cold]] void stalled() {
    report_.end(Status::stalled)
        .fail(
            "no step makes progress: the model may not be smooth, hand-written derivatives may be wrong (see "
            "check_derivatives), or the dynamics may have no solution on this mesh. Give a guess%s",
            or_more_steps());
  }

  [[gnu::cold]] void iteration_limit(int limit) {
    report_.end(Status::iteration_limit)
        .fail(
            "reached the iteration limit, options.max_iterations = %d, with a relative error of about %.1e: "
            "raise it, or give a guess",
            limit, double(report_.error));
  }

  [[gnu::cold]] void mention_violation() {
    report_.message.append(". The constraints are not met, and may be infeasible: ");
    describe_violation();
  }

  /// The relative steps stay at this size.
  [[gnu::cold]] void noise(T size) {
    report_.error = std::max(size, 2 * epsilon<T>);
    report_.end(Status::precision_limit)
        .fail("the steps do not fall below about %.1e, which limits the accuracy: ", double(report_.error));
    advise_on_noise(model_, report_.error, report_.message);
  }

  [[gnu::cold]] void swamped(T residual) {
    report_.error = residual;
    report_.end(Status::precision_limit)
        .fail(
            "rounding or overflow leaves a relative residual of %.1e in the controls: use a wider scalar "
            "type%s",
            double(residual), or_more_steps());
  }

  /// The constraints are evaluated where their violation is least.
  [[gnu::cold]] void infeasible() {
    Message& message = report_.end(Status::infeasible);
    message.fail("the constraints are infeasible, at least near this trajectory: ");
    describe_violation();
    bool out_of_time = false;
    for (Index j = 0, y = model_.duration; j < model_.ends() && y >= 0; ++j)
      out_of_time = out_of_time || times().state(j, y) > (1 - minor_breach) * model_.phase(j).x_max[y];
    message.append(". %s, widen the bounds, or give another guess",
                   out_of_time ? "Raise the latest final time" : "Lengthen the horizon");
  }

  /// Returns false if x0 breaks a row on the state by more than the relative tolerance.
  [[gnu::cold]] bool check_start(T tolerance) {
    RowProbe<T>& probe = problem_.constraints.probe;
    const Rows<T>& rows = problem_.constraints.path.rows;
    for (Index v = 0; v < model_.size(); ++v) probe.input(v) = model_.near_start(v, 0);
    probe.evaluate(d_.mesh.time_in(0, 0), Derivatives::none);
    for (Index c = 0; c < rows.size(); ++c) {
      if (rows[c].equality && !rows[c].mixed && !std::isnan(probe.value(c))) {
        Index j = 0;
        while (!rows.applies_in(j, c)) ++j;
        Message& message = report_.end(Status::invalid_input);
        report_.phase = j;
        return message.fail(
            "r[%td] of the path equality does not involve u: state its time derivative instead, with an "
            "x0 that meets it",
            rows.component_in(j, c));
      }
      if (rows[c].mixed || rows[c].terminal() || rows[c].soft() || !(probe.value(c) > 0)) continue;
      probe.evaluate(d_.mesh.time_in(0, 0), Derivatives::first);
      T terms = 0;
      for (Index e = 0; e < model_.n; ++e)
        terms += model_.starts_free(e) && probe.slope(c, e) != 0 ? infinity<T>
                                                                 : std::abs(probe.slope(c, e) * model_.x0[e]);
      if (!(probe.value(c) > tolerance * terms + epsilon<T> * root_epsilon<T>)) continue;
      if (model_.elastic) return yields({c, model_.t0, probe.value(c)});
      report_.end(Status::invalid_input).fail("x0 is infeasible: ");
      describe_start({c, model_.t0, probe.value(c)});
      report_.message.append(". Start within the constraints, or relax them near t0");
      return false;
    }
    return true;
  }

  /// For a controller. Returns false.
  [[gnu::cold]] bool yields(const Breach<T>& breach) {
    report_.end(Status::infeasible).fail("the constraints cannot be met from this state: ");
    NamedBreach<T>(breach, problem_.constraints.path.rows, times()).describe(report_);
    report_.message.append(
        ". The plan breaks them as little and as briefly as it can: apply it, and update again");
    return false;
  }

  /// `breach` lies between the stages.
  [[gnu::cold]] static void walled(const NamedBreach<T>& breach, Report<T>& report) {
    report.end(Status::infeasible)
        .fail("the constraints look infeasible: on every mesh the path slips between the stages, and ");
    breach.describe(report);
    report.message.append(". Give a guess that goes round it, or make it thicker");
  }

  /// No control that minimises the Hamiltonian was found at a node near t.
  [[gnu::cold]] void no_node_control(T t, bool finite, bool concave) {
    if (!finite) {
      report_.end(Status::not_finite)
          .fail(
              "the dynamics, the running cost or a derivative is not finite at a node near t = %g, though "
              "finite at the stages: extend the model's domain there%s",
              shown(t), or_more_steps());
    } else if (concave) {
      report_.end(Status::not_convex)
          .fail(
              "the Hamiltonian is not convex in u at a node near t = %g: raise the control cost, give "
              "another guess%s",
              shown(t), or_more_steps());
    } else {
      report_.end(Status::singular_control)
          .fail(
              "no minimum of the Hamiltonian in u is found at a node near t = %g: bound the control, add a "
              "quadratic control cost%s",
              shown(t), or_more_steps());
    }
  }

  /// Adds a remedy if an explicit method is beyond its stability limit. The rate is that of one state or of a
  /// pair that drive each other, so it does not depend on units.
  [[gnu::cold]] void mention_stiffness() {
    constexpr T stability_limit = 2;  // of h |df/dx|: Euler's, and near that of the other explicit methods
    T squared_rate = 0;
    for (Index e = 0; e < d_.n; ++e) {
      for (Index g = 0; g <= e; ++g)
        squared_rate = std::max(squared_rate, d_.linear.largest_slope(e, g) * d_.linear.largest_slope(g, e));
    }
    const T product = std::sqrt(squared_rate) * d_.mesh.horizon() / T(d_.mesh.steps());
    if (!d_.linear.scheme->is_explicit || !(product > stability_limit)) return;
    report_.message.append(
        ". The dynamics look stiff for this explicit method (h |df/dx| = %.3g): use an implicit method, such "
        "as RadauIIA<3> or Gauss<3>%s",
        double(product), or_more_steps());
  }

  /// Names the cause of noise of this relative size, and its remedy.
  [[gnu::cold]] static void advise_on_noise(const Model<T>& model, T size, Message& message) {
    if (model.noise() > 0 && size > SubproblemThresholds<T>::rounding_step) {
      message.append(
          "FiniteDifferences gives derivatives no better. Loosen options.tolerance, or give the Jacobians");
    } else if (size <= NoiseThresholds<T>::most_rounding_noise) {
      message.append("rounding is the likely cause. Loosen options.tolerance, or use a wider scalar type");
    } else {
      message.append("the model is noisy or not smooth there. Loosen options.tolerance, or smooth the model");
    }
  }

 private:
  /// A residual below this share of the violation is not worth naming.
  static constexpr T minor_breach = T(1e-3);

  /// Where the constraints were last evaluated.
  void describe_violation() {
    const Constraints<T>& constraints = problem_.constraints;
    const TerminalConstraint<T>& terminal = constraints.terminal;
    const Breach<T> breach = constraints.worst_breach();
    const auto weighted = [&terminal](Index c) {
      return std::sqrt(terminal.weight(c)) * std::abs(terminal.residual(c));
    };
    Index worst = 0;
    for (Index c = 1; c < terminal.count(); ++c) worst = weighted(c) > weighted(worst) ? c : worst;
    Message& message = report_.message;
    const bool of_terminal = terminal.count() > 0 && weighted(worst) >= minor_breach * constraints.norm(0);
    if (of_terminal) describe_residual(worst);
    if (!(breach.excess > 0)) return;
    const NamedBreach<T> named(breach, constraints.path.rows, times());
    const Row<T>& row = constraints.path.rows[breach.row];
    message.append("%s", of_terminal ? ", and " : "");
    if (of_terminal && named.phase != report_.phase) message.append("in phase %td, ", named.phase);
    const Index first_named = of_terminal ? report_.phase : named.phase;
    if (row.is_bound() && row.variable == model_.duration) {
      message.append("the final time is %s its range allows", row.sign > 0 ? "later than" : "earlier than");
    } else if (limits_time(row, named)) {
      message.append("its times are outside their ranges");
    } else {
      named.describe(report_);
    }
    report_.phase = first_named;
  }

  void describe_residual(Index c) {
    const TerminalConstraint<T>& terminal = problem_.constraints.terminal;
    const Index j = report_.phase = terminal.phase_of(c);
    const Index r = c - terminal.first_in(j);
    const auto residual = double(terminal.residual(c));
    if (!model_.phases.empty() && r >= model_.phase(j).own_equalities) {
      report_.message.append("the final time is off by %g", residual);
    } else {
      report_.message.append("in %s, the residual r[%td] stays at %g",
                             j + 1 == model_.ends() ? model_.constraint_name : "the terminal constraint", r,
                             residual);
    }
  }

  /// The iterate is not there yet, so this does not read its clocks.
  void describe_start(const Breach<T>& breach) {
    const Rows<T>& rows = problem_.constraints.path.rows;
    NamedBreach<T> named;
    named.kind = rows[breach.row].kind;
    named.is_bound = rows[breach.row].is_bound();
    named.component = rows.component_in(0, breach.row);
    named.time = breach.time;
    named.excess = breach.excess;
    named.describe(report_);
  }

  [[nodiscard]] bool limits_time(const Row<T>& row, const NamedBreach<T>& named) const {
    return !model_.phases.empty() &&
           (row.is_bound() ? model_.is_clock(row.variable)
                           : row.terminal() && named.component >= model_.phase(named.phase).own_inequalities);
  }

  /// Reports a function of phase j that is not finite where `input` gives the solver's variables: one of
  /// those at that site. The user's own are tried first, since they know their sizes.
  bool fails(Index j, Site site, NamedTime<T> time, const auto& input) {
    const auto check = [&](const NamedFunction<T>& named, Index states, T t, const auto& variable) {
      PointEvaluation<T>& point = problem_.point_of(*named.function);
      for (Index v = 0; v < named.function->inputs; ++v) point.input(v) = variable(v);
      if (check_finite(named, point, states, {t, time.shown}, named.is_cost, report_.message)) return false;
      report_.end(Status::not_finite);
      report_.phase = j;
      return true;
    };
    const auto any = [&](const Model<T>& model, Function<T>* jump, T t, const auto& variable) {
      auto functions = named_functions(model);
      functions.back().function = jump;
      return std::any_of(functions.begin(), functions.end(), [&](const NamedFunction<T>& named) {
        return named.function != nullptr && named.site == site && check(named, model.n, t, variable);
      });
    };
    if (model_.phases.empty()) return any(model_, nullptr, time.own, input);
    const Phase<T>& phase = model_.phase(j);
    const auto own_input = [&](Index v) {
      const Index n = phase.own->n;
      return v < n ? input(v)
                   : phase.own->clamp(
                         v - n, phase.controls[v - n].own(input(model_.n + phase.controls[v - n].slot)));
    };
    return any(*phase.own, phase.own_jump, time.shown, own_input) ||
           any(model_, j + 1 < model_.ends() ? model_.jump : nullptr, time.own, input);
  }

  [[nodiscard]] Index own_control(Index j, Index slot) const {
    return model_.phases.empty() ? slot : model_.phase(j).control_in_slot[slot];
  }

  /// A remedy only for a user who gave the mesh.
  [[nodiscard]] const char* or_more_steps() const {
    return report_.chooses_mesh ? "" : ", or use more steps";
  }

  [[nodiscard]] TrueTime<T> times() const { return {model_, d_.mesh, iterate_}; }
  double shown(T t) { return shown_time(times(), t, report_); }

  /// Whether some stage's Hamiltonian has no curvature at all in a control.
  [[nodiscard]] bool has_flat_control(Index steps) const {
    for (Index k = 0; k < steps; ++k) {
      for (Index v = d_.n; v < d_.n + d_.m; ++v) {
        for (Index i = 0; i < d_.s; ++i) {
          const T of_dynamics = d_.linear.has_dynamics_hessian
                                    ? lane_of<T>(d_.linear.dynamics_hessian(k / lanes<T>)(v, v, i), k)
                                    : 0;
          if (lane_of<T>(d_.linear.cost_hessian(k / lanes<T>)(v, v, i), k) + of_dynamics == 0) return true;
        }
      }
    }
    return false;
  }

  DiscreteProblem<T>& problem_;
  const Model<T>& model_;
  Discretization<T>& d_;
  const Trajectory<T>& iterate_;
  Report<T>& report_;
};

}  // namespace rklqr::detail

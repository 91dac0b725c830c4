#pragma once

#include <rklqr/iteration/audit.hpp>
#include <rklqr/iteration/convexity.hpp>
#include <rklqr/solution/result.hpp>

namespace rklqr::detail {

/// The time that the user knows, of one on the solver's clock.
template <std::floating_point T>
T true_time(const Model<T>& model, const Trajectory<T>& z, T own) {
  return model.duration >= 0 ? model.clock->time(own, z.state(0, model.duration)) : own;
}

/// Finds the cause of a failure, and puts it into the report with its remedy.
template <std::floating_point T>
class Diagnosis {
 public:
  Diagnosis(DiscreteProblem<T>& problem, const Trajectory<T>& iterate, Report<T>& report)
      : problem_(problem), model_(problem.model), d_(problem.d), iterate_(iterate), report_(report) {}

  /// Reports the earliest point of z where a function of the model is not finite. Returns whether there is
  /// one.
  [[gnu::cold]] bool find_not_finite(const Trajectory<T>& z) {
    const auto functions = named_functions(model_);
    // Those of the stages, or those of the end.
    const auto fails = [&](Index inputs, T t, auto input) {
      for (const NamedFunction<T>& named : functions) {
        if (named.function == nullptr || named.function->inputs != inputs) continue;
        PointEvaluation<T>& point = problem_.point_of(*named.function);
        for (Index v = 0; v < inputs; ++v) point.input(v) = input(v);
        if (check_finite(named, point, z.n, {t, true_time(model_, z, t)}, named.is_cost, report_.message))
          continue;
        report_.end(Status::not_finite);
        return true;
      }
      return false;
    };
    for (Index k = 0; k < z.steps; ++k) {
      for (Index i = 0; i < z.s; ++i) {
        if (fails(z.n + z.m, d_.mesh.time_in(k, d_.linear.scheme->c[i]),
                  [&](Index v) { return z.stage(k, v, i); }))
          return true;
      }
    }
    return fails(z.n, model_.tf, [&z](Index e) { return z.state(z.steps, e); });
  }

  [[gnu::cold]] void wrong_slope(const Finding<T>& finding) {
    const bool wrong = finding.kind == Finding<T>::wrong;
    const InputName input(finding.input, model_.n);
    report_.end(wrong ? Status::invalid_input : Status::not_convex)
        .fail("in %s, the derivative of %s[%td] by %c[%td] is %.9g at t = %g, but its values give %.9g%s",
              finding.named.name, finding.named.output, finding.output, input.letter, input.index,
              double(finding.claimed), shown(finding.t), double(finding.measured),
              wrong ? ": correct that entry, or wrap the function in rklqr::FiniteDifferences"
                    : " on one side, where the cost falls: smooth that kink, or give a guess away from it");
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
    const bool out_of_time = model_.duration >= 0 && iterate_.state(0, model_.duration) >
                                                         (1 - minor_breach) * model_.x_max[model_.duration];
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
        return report_.end(Status::invalid_input)
            .fail(
                "r[%td] of the path equality does not involve u: state its time derivative instead, with an "
                "x0 that meets it",
                rows[c].component);
      }
      if (rows[c].mixed || rows[c].terminal() || rows[c].soft() || !(probe.value(c) > 0)) continue;
      probe.evaluate(d_.mesh.time_in(0, 0), Derivatives::first);
      T terms = 0;
      for (Index e = 0; e < model_.n; ++e)
        terms += model_.starts_free(e) && probe.slope(c, e) != 0 ? infinity<T>
                                                                 : std::abs(probe.slope(c, e) * model_.x0[e]);
      if (!(probe.value(c) > tolerance * terms + epsilon<T> * root_epsilon<T>)) continue;
      if (model_.yielding) return yields({c, model_.t0, probe.value(c)});
      report_.end(Status::invalid_input).fail("x0 is infeasible: ");
      describe({c, model_.t0, probe.value(c)}, rows, "", report_.message);
      report_.message.append(". Start within the constraints, or relax them near t0");
      return false;
    }
    return true;
  }

  /// For a controller. Returns false.
  [[gnu::cold]] bool yields(const Breach<T>& breach) {
    report_.end(Status::infeasible).fail("the constraints cannot be met from this state: ");
    describe(breach, problem_.constraints.path.rows, "", report_.message);
    report_.message.append(
        ". The plan breaks them as little and as briefly as it can: apply it, and update again");
    return false;
  }

  [[gnu::cold]] static void describe(const Breach<T>& breach, const Rows<T>& rows, const char* prefix,
                                     Message& message) {
    const Row<T>& row = rows[breach.row];
    message.append("%s%s%s[%td] is broken by %g at t = %g", prefix, to_string(row.kind),
                   row.is_bound() ? "" : " r", row.component, double(breach.excess), double(breach.time));
  }

  /// `breach` lies between the stages, and its time is the user's.
  [[gnu::cold]] static void walled(const Breach<T>& breach, const Rows<T>& rows, Report<T>& report) {
    report.end(Status::infeasible)
        .fail("the constraints look infeasible: on every mesh the path slips between the stages, and ");
    describe(breach, rows, "", report.message);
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
    if (model.noise() > 0 && size > StoppingThresholds<T>::rounding_step) {
      message.append(
          "FiniteDifferences gives derivatives no better. Loosen options.tolerance, or give the Jacobians");
    } else if (size <= StoppingThresholds<T>::most_rounding_noise) {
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
    if (of_terminal)
      message.append("in %s, the residual r[%td] stays at %g", model_.constraint_name, worst,
                     double(terminal.residual(worst)));
    if (breach.excess > 0) {
      const Row<T>& row = constraints.path.rows[breach.row];
      const char* prefix = of_terminal ? ", and " : "";
      if (row.is_bound() && row.variable == model_.duration)
        message.append("%sthe final time is %s its range allows", prefix,
                       row.sign > 0 ? "later than" : "earlier than");
      else
        describe({breach.row, true_time(model_, iterate_, breach.time), breach.excess}, constraints.path.rows,
                 prefix, message);
    }
  }

  /// A remedy only for a user who gave the mesh.
  [[nodiscard]] const char* or_more_steps() const {
    return report_.chooses_mesh ? "" : ", or use more steps";
  }

  [[nodiscard]] double shown(T t) const { return double(true_time(model_, iterate_, t)); }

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

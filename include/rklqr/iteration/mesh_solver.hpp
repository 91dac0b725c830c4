#pragma once

#include <rklqr/diagnosis/diagnosis.hpp>
#include <rklqr/diagnosis/regularity.hpp>
#include <rklqr/guess/cheapest_states.hpp>
#include <rklqr/guess/first_iterate.hpp>
#include <rklqr/iteration/newton.hpp>
#include <rklqr/iteration/result_writer.hpp>
#include <rklqr/judge/judge.hpp>
#include <rklqr/minima/minimum_principle.hpp>
#include <rklqr/subproblem/kernels.hpp>

namespace rklqr::detail {

/// Whether a limit of the user's ended an iteration that was going well.
constexpr bool interrupted(Status status) { return status == Status::iteration_limit || cut_short(status); }

/// Whether an iteration converged as far as noise lets it.
template <std::floating_point T>
bool only_noise(const Report<T>& report) {
  return report.status == Status::precision_limit && report.error <= StoppingThresholds<T>::most_noise;
}

enum class Condensing {
  each_step,
  once,  // all steps have the same matrices
};

/// Solves a problem on one mesh, from a guess to a result. It owns the parts of the iteration and connects
/// them. Once `prepare` has run for a mesh, iterating on it allocates nothing, unless it compares minima.
template <std::floating_point T>
class MeshSolver {
 public:
  [[gnu::noinline]] MeshSolver(const Model<T>& model, const Kernels<T>& method)
      : kernels(method),
        writer(problem_, subproblem_, z_.current, kernels),
        problem_(model),
        subproblem_(problem_, method),
        violation_(problem_),
        rollout_(model, method.scheme, mesh(), problem_.dynamics, subproblem_.scales.states()),
        search_(problem_, subproblem_, violation_, rollout_),
        minima_(problem_.d, subproblem_.metric, subproblem_.scales.controls()),
        stage_minima_(problem_.d, subproblem_.metric, subproblem_.scales.controls()),
        first_iterate_(model, method.scheme, mesh()),
        cheapest_(model, problem_.running),
        regularity_(model, problem_.constraints.path),
        audit_(model),
        judge_(problem_) {
    square_.resize(model.size() * model.size());
  }
  [[gnu::noinline]] ~MeshSolver() = default;
  MeshSolver(const MeshSolver&) = delete;
  MeshSolver& operator=(const MeshSolver&) = delete;

  [[nodiscard]] const Model<T>& model() const { return problem_.model; }
  /// Call `prepare` after changing its steps, and `refresh` after moving it in time.
  Mesh<T>& mesh() { return problem_.d.mesh; }
  /// The last quadratic model, with the sizes of x, u and p.
  [[nodiscard]] const Subproblem<T>& subproblem() const { return subproblem_; }
  /// Its active rows, and the rows at other points.
  [[nodiscard]] Activity<T> activity() const { return {problem_.constraints, problem_.d}; }
  PathValues<T>& path() { return problem_.constraints.path; }
  /// Whether the control may jump between two minima of the Hamiltonian.
  [[nodiscard]] bool may_switch() const { return problem_.pointwise() && !problem_.quadratic_in_controls(); }
  TwoMinima<T>& minima() { return minima_; }
  RowProbe<T>& probe() { return problem_.constraints.probe; }

  [[nodiscard]] const Judge<T>& judge() const { return judge_; }
  DiscreteProblem<T>& problem() { return problem_; }
  [[nodiscard]] const DiscreteProblem<T>& problem() const { return problem_; }
  [[nodiscard]] const Trajectory<T>& current() const { return z_.current; }
  [[nodiscard]] T cost() const { return problem_.user_cost(z_.current); }

  /// Whether the iterate has yet to be shown a minimum, by second derivatives.
  [[nodiscard]] bool lacks_hessian() const { return writer.omitted != Omitted::none; }
  [[nodiscard]] bool nearly_obeys_dynamics() const {
    return subproblem_.defect() < StoppingThresholds<T>::small_defect;
  }

  /// Whether the running cost draws a cold start's states anywhere.
  [[gnu::cold]] bool has_cheaper_states() {
    Message ignored;
    return first_iterate_.load({}, z_.trial, ignored) && cheapest_.move(mesh(), z_.trial);
  }

  /// Takes the memory for the mesh. A structure must have its nodes there, and last until the next call.
  [[gnu::noinline]] void prepare(Condensing condensing = Condensing::each_step,
                                 const Structure<T>* structure = nullptr) {
    problem_.prepare(kernels.scheme, kernels.stages, condensing == Condensing::once, structure);
    violation_.prepare();
    for (Trajectory<T>* z : {&z_.current, &z_.trial})
      z->resize(model().n, model().m, kernels.scheme.stages, mesh().steps(), model().equalities,
                problem_.constraints.rows(), problem_.d.holding, path().rows.any_elastic);
    for (Trajectory<T>* z : {&z_.current, &z_.trial}) z->delays.assign_zero(problem_.delays.count());
    subproblem_.prepare(structure != nullptr && structure->junctions.size() > 0);
    search_.prepare();
    judge_.prepare();
  }

  /// Call when the mesh has moved in time, or the model's values have changed.
  void refresh() {
    problem_.d.linear.refresh();
    problem_.constraints.linear_rows.undo_softening();
    if (problem_.d.holding.knots != model().knots() || !problem_.constraints.refresh()) prepare();
    subproblem_.refresh();
  }

  /// Also takes the memory that `finish` will need.
  [[gnu::cold]] void reserve(bool bootstrap, Result<T>& result) {
    Report<T> ignored;
    minima_.reserve();
    stage_minima_.reserve();
    cheapest_.reserve();
    audit_.reserve();
    z_.current.clear();
    store_path(bootstrap, true, ignored, result);
    result.clear();
  }

  /// About what `prepare` and the solution take for each step.
  [[nodiscard]] double bytes_per_step() const {
    constexpr double fixed_part = 64;   // the mesh, the sweep's extras and other single entries
    constexpr double row_entries = 24;  // at one point: its value, weight, slack, allowance and multipliers
    const auto n = double(model().n);
    const auto nz = double(model().size());
    const auto s = double(kernels.scheme.stages);
    const double size = n + 1 + s * double(model().m);
    const double factors = kernels.scheme.is_explicit ? 0 : n * n * s * s;
    const double condensed = (2 * n + 2 + size) * (size + double(lanes<T>));
    const double of_rows = model().restricted
                               ? (double(model().most_rows()) * (nz + row_entries) + nz * nz) * (s + 2) +
                                     size * (n * s + size + double(lanes<T>))
                               : 0;
    return (condensed + s * (2 * n + nz + 16) * nz + factors + of_rows + fixed_part) * sizeof(T);
  }

  /// Iterates from a guess; the report is left pending if that converged. Returns whether there is an iterate
  /// to keep.
  [[gnu::noinline]] bool iterate(const Start<T>& start, const Goal<T>& goal, Monitor<T>& monitor) {
    Report<T>& report = monitor.report;
    Diagnosis<T> diagnosis(problem_, z_.current, report);
    report.error = infinity<T>;
    subproblem_.discard();
    problem_.constraints.terminal.forgive_nothing();
    if (start.earlier == nullptr) {
      subproblem_.scales.restart(model().x0);
      contraction_ = {};
    }
    if (model().restricted && !model().elastic && !diagnosis.check_start(T(monitor.settings.tolerance)))
      return false;
    if (!load(start, goal.shooting, diagnosis, report)) return false;
    Newton<T> newton(
        {problem_, z_, subproblem_, violation_, search_, rollout_, minima_, stage_minima_, contraction_},
        monitor, goal, warmth_of(start));
    bool finite = newton.linearize();
    if (!finite && start.earlier != nullptr && !simulates(start, goal.shooting)) {
      problem_.safeguards.fire(Safeguard::nearest_stages);
      first_iterate_.take_nearest_stages(*start.earlier, z_.current);
      finite = newton.linearize();
    }
    if (!finite && !diagnosis.find_not_finite(z_.current)) diagnosis.overflow();
    if (!finite || !check_regular(diagnosis)) return finite;
    const auto [ending, finding] = run_audited(newton, goal, monitor);
    report.error = newton.error();
    writer.omitted = !avoids_hessian(model(), goal.hessian) || newton.step.exact ? Omitted::none
                     : goal.real_time                                            ? Omitted::state_slopes
                                                                                 : Omitted::hessian;
    if (finding.kind >= Finding<T>::ridge)
      diagnosis.wrong_slope(finding);
    else
      explain(ending, newton.step, monitor, diagnosis);
    return true;
  }

  // For a controller, whose plan is wanted even where it has to break a row.
  /// The iterate's worst, if it exceeds the tolerance.
  [[nodiscard]] Breach<T> breach(T tolerance) const {
    return problem_.constraints.worst_allowance(z_.current, tolerance);
  }
  bool starts_within_rows(T tolerance) {
    Report<T> ignored;
    return !model().restricted || Diagnosis<T>(problem_, z_.current, ignored).check_start(tolerance);
  }
  /// Says so if the start or the iterate breaks one.
  void report_breach(Monitor<T>& monitor) {
    const auto tolerance = T(monitor.settings.tolerance);
    Diagnosis<T> diagnosis(problem_, z_.current, monitor.report);
    if (!model().restricted || !diagnosis.check_start(tolerance)) return;
    if (const Breach<T> worst = breach(tolerance); worst.excess > 0) diagnosis.yields(worst);
  }

  /// For a linear-quadratic problem: one step from the origin. Returns whether that solved it.
  bool sweep_once(T tolerance, Monitor<T>& monitor) {
    Diagnosis<T> diagnosis(problem_, z_.current, monitor.report);
    z_.current.clear();
    problem_.evaluate(z_.current, Derivatives::first);
    if (!check_regular(diagnosis)) return false;
    subproblem_.build(Form::gauss_newton, z_.current);
    if (!subproblem_.solve(z_.current, {0, 0, tolerance})) {
      diagnosis.indefinite(z_.current, subproblem_.failed_time(), square());
    } else {
      std::swap(z_.current, subproblem_.step);
      monitor.report.error = worse(subproblem_.stationarity(), 2 * epsilon<T>);
      if (problem_.evaluate_cost(z_.current, Derivatives::none) && monitor.report.error <= tolerance) {
        monitor.record({0, int(mesh().steps()), double(problem_.d.linear.cost), 1, 0, 1, 0, true});
        monitor.report.resume();
        return true;
      }
      diagnosis.swamped(subproblem_.stationarity());
    }
    diagnosis.mention_stiffness();
    return false;
  }

  /// Stores the iterate with its node controls and its values between nodes. If it had converged but a node
  /// control cannot be found, the report says so.
  [[gnu::noinline]] void store_path(bool bootstrap, bool with_gains, Report<T>& report, Result<T>& result) {
    using Minimum = typename PathRecovery<T>::Minimum;
    const Minimum minimum = writer.store_path(bootstrap, with_gains, result);
    if (!report.pending() || minimum == Minimum::found) return;
    Diagnosis<T> diagnosis(problem_, z_.current, report);
    const T t = mesh()[writer.failed_step()].time;
    if (minimum == Minimum::not_unique) return diagnosis.singular(-1, t);
    diagnosis.no_node_control(t, minimum != Minimum::not_finite, minimum == Minimum::concave);
  }

  /// What the judge finds of the iterate, and of `result` if that is given. It replaces the problem's
  /// evaluation, so store the gains first.
  Findings<T> examine(T tolerance, const Result<T>* result = nullptr) {
    const T* size = subproblem_.scales.size.data();
    return result != nullptr ? judge_.examine(z_.current, size, tolerance, *result)
                             : judge_.examine(z_.current, size, tolerance);
  }

  /// Has the judge settle a pending report on the iterate, as a solution of the discrete problem.
  [[gnu::noinline]] void submit(T tolerance, Report<T>& report) {
    if (!report.pending()) return;
    const Findings<T> found = examine(tolerance);
    pass_verdict(found, {Aim::control, tolerance, model().restricted}, report);
    report.accuracy = {report.error, worse(report.error, found.dynamics()), report.error,
                       found.constraints()};
  }

  /// Stores the path and its gains, whether or not the iteration converged.
  [[gnu::noinline]] void finish(bool bootstrap, Report<T>& report, Result<T>& result) {
    if (!report.pending() && !interrupted(report.status) && !only_noise(report)) subproblem_.discard();
    if (!subproblem_.solved()) problem_.evaluate(z_.current, Derivatives::first);
    // The passes between nodes take as long as several iterations.
    store_path(bootstrap && report.status != Status::time_limit, true, report, result);
    if (!report.pending() && report.status != Status::stopped)
      Diagnosis<T>(problem_, z_.current, report).mention_stiffness();
    writer.store_gains(result);
  }

  /// The same for a solver that is not used again, whose memory the result may then take.
  [[gnu::noinline]] void finish_for_good(bool bootstrap, Report<T>& report, Result<T>& result) {
    z_.trial = {};
    subproblem_.release();
    finish(bootstrap, report, result);
  }

  const Kernels<T> kernels;
  ResultWriter<T> writer;  // of the iterate

 private:
  View<T> square() { return {square_.data(), model().size(), model().size()}; }

  static Warmth warmth_of(const Start<T>& start) {
    if (start.has_costates()) return Warmth::warm;
    return start.has_states() || start.states != States::given ? Warmth::no_costates : Warmth::no_states;
  }
  static bool simulates(const Start<T>& start, Shooting shooting) {
    return start.states == States::simulated || single(shooting);
  }

  /// Whether a simulation is so far beyond the guess of its states that the plant must be unstable.
  static bool has_escaped(const Trajectory<T>& simulated, const Trajectory<T>& guess) {
    for (Index e = 0; e < guess.n; ++e) {
      if (guess.largest(e) > 0 && StoppingThresholds<T>::divergence * simulated.largest(e) > guess.largest(e))
        return true;
    }
    return false;
  }

  /// Makes the first iterate. Returns false, with the report final, if there is none.
  bool load(const Start<T>& start, Shooting shooting, Diagnosis<T>& diagnosis, Report<T>& report) {
    if (!first_iterate_.load(start, z_.current, report.end(Status::invalid_input))) return false;
    report.resume();
    if (problem_.delays.count() > 0) problem_.delays.begin(kernels.plan, z_.current);
    if (start.states == States::cheapest) {
      problem_.safeguards.fire(Safeguard::cheapest_states);
      cheapest_.move(mesh(), z_.current);
    }
    if (start.states == States::simulated) problem_.safeguards.fire(Safeguard::simulated_states);
    if (simulates(start, shooting) && !rollout_.replace(z_.current, z_.trial) && single(shooting)) {
      if (!diagnosis.find_not_finite(z_.current)) diagnosis.simulation_fails(rollout_.failed_time);
      return false;
    }
    if (start.has_states() && simulates(start, shooting) && !single(shooting) &&
        has_escaped(z_.current, z_.trial))
      z_.accept();
    if (!single(shooting)) problem_.begin_projecting(z_.current, z_.trial);
    if (path().rows.any_elastic) path().allow(z_.current, start.has_costates() && z_.current.any_density());
    return true;
  }

  struct Audited {
    Ending ending;
    Finding<T> finding;
  };

  /// Runs again while the audit finds something that looking around, or a perturbation, may cure.
  Audited run_audited(Newton<T>& newton, const Goal<T>& goal, const Monitor<T>& monitor) {
    const Scales<T>& scales = subproblem_.scales;
    Ending ending = newton.run();
    if (ending == Ending::converged && goal.compare_minima) ending = descend_across_jumps(newton, goal);
    for (int perturbations = 0;;) {
      const bool converged = ending == Ending::converged;
      if (ending == Ending::interrupted || ending == Ending::jump_moved || ending == Ending::not_finite ||
          (converged ? !goal.audit : goal.local) || (ending == Ending::iteration_limit && goal.real_time) ||
          (!converged && newton.has_diverged()))
        return {ending, {}};
      const Finding<T> finding = audit_.run({z_.current, mesh(), kernels.scheme.c[0], scales.size.data(),
                                             scales.energy, T(monitor.settings.tolerance)});
      if (finding.kind == Finding<T>::none) return {ending, {}};
      const bool mended =
          finding.named.function->adjust({Adjustment<T>::look_around, model().u_min, model().u_max});
      const bool ridge = finding.kind == Finding<T>::ridge;
      if (!mended && ridge && !converged) return {ending, {}};
      if (!mended && !(ridge && perturbations++ < StoppingThresholds<T>::perturbations))
        return {ending, finding};
      problem_.safeguards.fire(Safeguard::audit);
      ending = newton.run_again(mended);
    }
  }

  /// Goes on from a converged iterate while the minimum principle leads to a cheaper one.
  [[gnu::noinline]] Ending descend_across_jumps(Newton<T>& newton, const Goal<T>& goal) {
    MinimumPrinciple<T> principle(problem_, subproblem_.scales.controls());
    if (!principle.applies()) return Ending::converged;
    const T least_gain = std::max(goal.tolerance, root_epsilon<T>) *
                         problem_.cost_scale(subproblem_.scales.size.data(), goal.tolerance);
    Index most = z_.current.steps * z_.current.s;
    for (int count = 0; count < StoppingThresholds<T>::jump_moves && most > 0 && newton.has_iterations();
         ++count) {
      z_.trial = z_.current;
      const auto [gain, longest] = principle.apply(z_.trial, most);
      if (gain <= least_gain) break;
      problem_.safeguards.fire(Safeguard::minimum_principle);
      const Trajectory<T> kept = z_.current;
      const T before = cost();
      z_.accept();
      Ending ending = newton.run_again(true);
      if (ending == Ending::interrupted) {
        z_.current = kept;
        subproblem_.discard();
        return ending;
      }
      if (ending == Ending::converged && cost() < before - least_gain / 2) continue;
      // The costates have answered the move, so a shorter one may still gain.
      most = longest / 2;
      z_.current = kept;
      ending = newton.run_again(true);
      if (ending != Ending::converged) return ending;
    }
    return Ending::converged;
  }

  bool check_regular(Diagnosis<T>& diagnosis) {
    const auto [control, step] = regularity_.check(mesh(), z_.current, subproblem_.metric);
    if (control != Regularity<T>::regular) diagnosis.singular(control, mesh()[step].time);
    return control == Regularity<T>::regular;
  }

  [[nodiscard]] bool breaks_constraints() const {
    return !model().elastic &&
           subproblem_.violation() - subproblem_.defect() > StoppingThresholds<T>::feasible_start;
  }

  void explain(Ending ending, const Step<T>& step, Monitor<T>& monitor, Diagnosis<T>& diagnosis) {
    switch (ending) {
      case Ending::converged:
      case Ending::jump_moved:
      case Ending::interrupted:
        return;
      case Ending::iteration_limit:
        diagnosis.iteration_limit(monitor.settings.max_iterations);
        if (breaks_constraints()) diagnosis.mention_violation();
        return;
      case Ending::noise:
        return diagnosis.noise(step.size);
      case Ending::swamped:
        return diagnosis.swamped(subproblem_.stationarity());
      case Ending::no_minimum:
        return diagnosis.indefinite(z_.current, step.indefinite_time, square());
      case Ending::no_step:
        return breaks_constraints() ? diagnosis.no_feasible_step()
                                    : diagnosis.no_step(subproblem_.failed_time());
      case Ending::no_descent:
        return diagnosis.stalled();
      case Ending::not_finite:
        return diagnosis.find_not_finite(z_.trial) ? void() : diagnosis.stalled();
      case Ending::infeasible:
        problem_.evaluate(z_.current, Derivatives::first);
        return problem_.constraints.count() > 0 && nearly_obeys_dynamics() ? diagnosis.infeasible()
                                                                           : diagnosis.stalled();
    }
  }

  DiscreteProblem<T> problem_;
  Iterates<T> z_;
  Subproblem<T> subproblem_;
  Violation<T> violation_;
  Rollout<T> rollout_;
  LineSearch<T> search_;
  TwoMinima<T> minima_;
  StageMinima<T> stage_minima_;
  Contraction<T> contraction_;
  FirstIterate<T> first_iterate_;
  CheapestStates<T> cheapest_;
  Regularity<T> regularity_;
  Audit<T> audit_;
  Judge<T> judge_;
  Buffer<T> square_;
};

}  // namespace rklqr::detail

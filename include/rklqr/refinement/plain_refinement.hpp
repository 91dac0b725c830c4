#pragma once

#include <rklqr/refinement/budget.hpp>
#include <rklqr/refinement/divided_steps.hpp>
#include <rklqr/refinement/job.hpp>
#include <rklqr/refinement/path_difference.hpp>
#include <rklqr/refinement/undetermined.hpp>
#include <utility>

namespace rklqr::detail {

/// Meets the cost's aim with no guess of where the junctions are: it divides the steps that the judge objects
/// to, and confirms the cost on the bisected mesh. It keeps the best answer so far.
template <std::floating_point T>
class PlainRefinement {
  using Limit = PlainThresholds<T>;

 public:
  PlainRefinement(const Job<T>& job, Result<T>& best)
      : job_(job),
        solver_(job.solver),
        report_(job.monitor.report),
        claim_{Aim::cost, job.goal.tolerance, solver_.model().restricted},
        budget_(solver_.model(), solver_.kernels.scheme, report_.work),
        best_(best) {}

  /// Starts from the answer in `best`, on its mesh. docs/mathematics.md has these steps.
  [[gnu::noinline]] void run() {
    start_ = best_;
    solver_.mesh() = start_.path.mesh;
    T error = 1;
    T last_cost = infinity<T>;
    while (iterate(std::max(claim_.tolerance, Limit::foresight * error))) {
      examine();
      error = local_error();
      // The mesh before is the only witness of the cost until the bisected one is.
      const T change = std::abs(answer_.cost - std::exchange(last_cost, answer_.cost)) / cost_scale_;
      accuracy_.cost = worse(error, Limit::margin * change);
      if (error <= claim_.tolerance && !(bisect() && iterate(claim_.tolerance))) {
        // It may still be the best answer, but nothing confirms that it meets the tolerance.
        keep_if_best(accuracy_.cost = std::max(accuracy_.cost, Limit::margin * claim_.tolerance));
        break;
      }
      if (error <= claim_.tolerance) error = compare();
      keep_if_best(error);
      if (error <= claim_.tolerance || !goes_on(error) || !divide(error)) break;
    }
    conclude();
  }

 private:
  /// Whether the best answer is near a solution of the continuous problem.
  [[nodiscard]] bool is_resolved() const { return kept_.error < Limit::unresolved; }

  /// From the last answer, on the solver's mesh.
  bool iterate(T tolerance) {
    Goal<T> goal = job_.goal;
    goal.aim = Aim::cost;
    goal.tolerance =
        std::max(Limit::iteration_share * tolerance / T(1 + idle_), SolveThresholds<T>::tightest);
    goal.gap = Limit::gap_share * goal.tolerance;
    goal.brief = false;
    goal.refines = true;
    goal.max_iterations = std::min(goal.max_iterations, report_.iterations + Limit::iterations);
    goal.most_work = budget_.limit(solver_.mesh().steps());
    solver_.prepare();
    const bool usable =
        solver_.iterate({.earlier = &start_}, goal, job_.monitor) && is_usable(solver_, report_);
    if (usable) left_ = report_.error + goal.gap;
    if (usable) report_.resume();
    return usable && job_.monitor.has_time();
  }

  /// Stores the iterate as the answer, with what the judge finds of it.
  void examine() {
    solver_.writer.store_collocation(start_);
    answer_ = start_;
    limited_ = solver_.writer.limit_controls(Limit::aim * claim_.tolerance, answer_);
    solver_.writer.store_gains(answer_);
    const Activity<T> activity = solver_.activity();
    const T between_breakpoints = answer_.path.mesh.horizon() / T(1 + solver_.model().breakpoint_count);
    list_undetermined([&](Index k) { return activity.singular(k, true); }, Limit::least_arc_steps,
                      Limit::least_arc * between_breakpoints, answer_);
    const T* size = solver_.subproblem().scales.size.data();
    cost_scale_ = solver_.problem().cost_scale(size, claim_.tolerance);
    flat_ =
        answer_.undetermined.size() > 0 && is_flat(solver_.problem(), size, claim_.tolerance * cost_scale_);
    found_ = solver_.examine(claim_.tolerance, &answer_);
    const Breach<T>& deepest = solver_.judge().defects().deepest;
    wall_ = deepest.excess > 0 ? NamedBreach<T>(deepest, activity.rows,
                                                {solver_.model(), answer_.path.mesh, answer_.trajectory})
                               : NamedBreach<T>();
    slips_ = wall_.excess > 0 ? slips_ + 1 : 0;
    accuracy_ = {.constraints = found_.constraints()};
    own_left_ = left_;
    errors_.resize(answer_.path.mesh.steps());
    Index dear = 0;  // the steps that share the error of the cost
    const Defects<T>& defects = solver_.judge().defects();
    for (Index k = 0; k < errors_.size(); ++k)
      dear += defects.in_step(k).cost * T(errors_.size()) > found_.between.cost ? 1 : 0;
    for (Index k = 0; k < errors_.size(); ++k) {
      const Defect<T>& own = defects.in_step(k);
      errors_[k] = worse(worse(own.drift, own.excess), own.cost * T(dear));
    }
  }

  /// What the answer shows by itself.
  [[nodiscard]] T local_error() const {
    const Objection<T> objection = strongest_objection(found_, claim_);
    const T shown =
        Limit::margin * worse(worse(found_.dynamics(), found_.constraints()), found_.between.cost);
    return worse(worse(shown, own_left_), claim_.tolerance * objection.value / objection.allowed);
  }

  bool bisect() {
    const Mesh<T>& mesh = answer_.path.mesh;
    parts_.resize(mesh.steps());
    std::fill(parts_.begin(), parts_.end(), 2);
    return lay_mesh();
  }

  /// The answer against the iterate on its bisected mesh. Returns its error, and blames the steps that
  /// differ.
  T compare() {
    solver_.writer.store_collocation(finer_);
    const PathDifference<T> difference(answer_, finer_.path, solver_.subproblem().scales.size.data());
    const T of_mesh = Limit::margin * std::abs(answer_.cost - finer_.cost) / cost_scale_;
    accuracy_.cost = std::max(of_mesh, found_.between.cost) + own_left_ + left_;
    // What both meshes miss changes the cost by about its square.
    const T unseen = Limit::margin * std::sqrt(found_.between.cost + own_left_);
    accuracy_.state =
        flat_ ? infinity<T> : std::max({Limit::margin * difference.state, found_.dynamics(), unseen});
    accuracy_.control = std::max(Limit::control_margin * difference.control, unseen);
    for (Index k = 0; k < errors_.size(); ++k)
      errors_[k] = std::max(errors_[k], of_mesh * difference.share(k));
    return worse(local_error(), accuracy_.cost);
  }

  void keep_if_best(T error) {
    if (job_.monitor.settings.verbose)
      std::printf("on %td steps: drift %.1e, excess %.1e, cost %.1e; error %.1e\n", errors_.size(),
                  double(found_.dynamics()), double(found_.constraints()), double(found_.between.cost),
                  double(error));
    budget_.note(error);
    idle_ = error < Limit::progress * kept_.error ? 0 : idle_ + 1;
    if (!(error < kept_.error)) return;
    kept_ = {error, found_, accuracy_, flat_};
    best_ = answer_;
  }

  bool goes_on(T error) {
    return std::isfinite(error) && idle_ < (is_resolved() ? Limit::patience : Limit::patience_unresolved) &&
           slips_ < ScanThresholds<T>::slips && !budget_.spent(errors_.size()) &&
           job_.monitor.has_iterations();
  }

  /// Divides each step whose error is near the largest, into more parts the larger that is. Idle meshes
  /// lower the aim, since the steps beside a junction would otherwise take turns at missing it.
  bool divide(T error) {
    const T largest = *std::max_element(errors_.begin(), errors_.end());
    // What the iteration has left at the stages is no step's fault.
    const T at_stages = Limit::margin * std::max(found_.at_stages.constraints, found_.at_stages.dynamics);
    const T target = std::max({Limit::aim * claim_.tolerance / T(1 + idle_),
                               Limit::foresight * std::min(largest, error), at_stages});
    parts_.resize(errors_.size());
    for (Index k = 0; k < errors_.size(); ++k) {
      // A row is broken most beside a junction, where the error is of second order, as a held mean's is.
      const bool rough = limited_[k] || errors_[k] == solver_.judge().defects().in_step(k).excess;
      const int order = rough ? 2 : std::max(solver_.kernels.plan.stage_order, 2);
      const T wanted = std::ceil(std::pow(errors_[k] / target, 1 / T(order)));
      parts_[k] = Index(std::clamp<T>(wanted, 1, Limit::most_parts));
    }
    return lay_mesh();
  }

  /// Gives the solver the answer's mesh, with step k in parts_[k] equal parts.
  bool lay_mesh() {
    const Mesh<T>& mesh = answer_.path.mesh;
    list_divided_steps(mesh, parts_, offsets_);
    const Index steps = offsets_.size();
    if (!job_.limits.allow(double(steps), report_.end(Status::step_limit))) return false;
    report_.resume();
    offsets_.append(mesh.horizon());
    solver_.mesh().set_offsets(solver_.model(), steps, [this](Index k) { return offsets_[k]; });
    return true;
  }

  void conclude() {
    report_.aim = Aim::cost;
    report_.caveat = kept_.flat ? Caveat::not_unique : Caveat::none;
    report_.error = kept_.error;
    report_.accuracy = kept_.accuracy;
    if (kept_.error <= claim_.tolerance) {
      report_.resume();
      return pass_verdict(kept_.found, claim_, report_);
    }
    if (wall_.excess > 0 && !is_resolved() && !cut_short(report_.status))
      return Diagnosis<T>::walled(wall_, report_);
    if (!job_.monitor.has_iterations()) {
      job_.monitor.end_at_iteration_limit();
    } else if (report_.pending() || report_.status == Status::iteration_limit) {
      report_.end(Status::precision_limit)
          .fail("the tolerance %.1e cannot be met, since more steps have stopped helping: loosen it",
                double(claim_.tolerance));
    }
    if (report_.status != Status::stopped && std::isfinite(kept_.error))
      report_.message.append(". The accuracy reached is about %.1e", double(kept_.error));
  }

  /// Of the answer in `best_`.
  struct Kept {
    T error = infinity<T>;
    Findings<T> found{};
    Accuracy<T> accuracy{};
    bool flat = false;
  };

  const Job<T>& job_;
  MeshSolver<T>& solver_;
  Report<T>& report_;
  const Claim<T> claim_;
  Budget<T> budget_;
  Result<T>& best_;
  Kept kept_;
  Result<T> start_;  // the answer before its controls were limited
  Result<T> answer_, finer_;
  // Of the answer.
  Findings<T> found_{};
  Accuracy<T> accuracy_;
  Buffer<T> errors_;      // that each step causes
  Buffer<bool> limited_;  // whether its control was
  T cost_scale_ = 0, own_left_ = 0;
  bool flat_ = false;
  T left_ = 0;                // by the last iteration and its barrier
  NamedBreach<T> wall_;       // that the answer passes through
  int idle_ = 0, slips_ = 0;  // meshes in a row
  Buffer<Index> parts_;
  Buffer<T> offsets_;
};

}  // namespace rklqr::detail

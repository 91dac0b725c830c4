#pragma once

#include <rklqr/junctions/events.hpp>
#include <rklqr/junctions/failure.hpp>
#include <rklqr/junctions/lower_minimum.hpp>
#include <rklqr/junctions/moves.hpp>
#include <rklqr/junctions/nodes.hpp>
#include <rklqr/junctions/structure_reader.hpp>
#include <rklqr/refinement/job.hpp>
#include <rklqr/refinement/thresholds.hpp>

namespace rklqr::detail {

/// Finds the junctions on one mesh: solves with a structure imposed, takes Newton's step for its times, reads
/// it anew, and repeats until nothing changes. docs/mathematics.md has the steps.
template <std::floating_point T>
class JunctionSearch {
  using Limit = JunctionThresholds<T>;
  using Solve = SolveThresholds<T>;
  using Kind = typename Junction<T>::Kind;

 public:
  struct Request {
    T tolerance;      // of the iteration and of the times
    T noise;          // about the relative error of a solution on this mesh
    bool may_remesh;  // and not only move the junctions' nodes
  };

  explicit JunctionSearch(const Job<T>& job)
      : job_(job), solver_(job.solver), tolerance_(std::min(job.goal.tolerance, Limit::loosest)) {}

  /// Whether the problem can have junctions of this kind.
  [[nodiscard]] bool applies() const { return solver_.model().restricted || solver_.may_switch(); }
  [[nodiscard]] const Reading<T>& reading() const { return reading_; }
  [[nodiscard]] const Structure<T>& structure() const { return reading_.structure; }
  [[nodiscard]] const Buffer<Junction<T>>& junctions() const { return structure().junctions; }

  // Of the last solution.
  [[nodiscard]] bool all_placed() const { return review_.placed; }
  /// What the junctions' times leave, in the sense of the tolerance.
  [[nodiscard]] T error() const { return review_.error; }

  /// solve(start, tolerance) iterates on the solver's mesh into `result`, and returns whether that converged.
  [[gnu::noinline]] bool settle(Start<T> start, Request request, Result<T>& result, const auto& solve) {
    if (solver_.model().restricted) request.tolerance = std::min(request.tolerance, Limit::loosest);
    Round round{.tolerance = request.tolerance};
    review_ = {};
    bool is_new_mesh = !std::exchange(is_rereading_, false);
    for (;; ++round.moves) {
      drop_nodeless(reading_.structure, solver_.mesh());
      was_imposed_ = structure().imposes_sides();
      if (!solve(start, round.tolerance)) return false;
      if (!applies()) return true;
      if (std::exchange(is_new_mesh, false)) undivided_ = result.path.mesh;
      const Next next = follow(request, round, result);
      if (next != Next::again) return next == Next::done;
      start = {.earlier = &result};
    }
  }

  /// Moves the junctions of the last solution, for a new mesh. Those that were left free get one more chance
  /// there, since the old mesh may have been at fault.
  void advance(const Mesh<T>& mesh) {
    move_junctions(reading_, mesh, tolerance_);
    const Index count = reading_.left_free.size();
    if (!has_retried_free_)
      reading_.left_free.erase_if([](const Junction<T>& each) { return !creeps(each); });
    has_retried_free_ = has_retried_free_ || reading_.left_free.size() < count;
  }

  /// A row has a peak above its boundary, between stages that all keep it.
  void add_touch(Index c, T offset, const Result<T>& result) {
    Junction<T> touch{Kind::touch, offset, c};
    touch.bend = Locator<T>(solver_, result).bend(c, offset);
    if (touch.bend > 0) reading_.structure.insert(touch);
  }

  void clear() { reading_.structure.junctions.resize(0); }

  /// After `settle` has failed with sides imposed, gives the solver a finer mesh to read them anew on.
  /// Returns the start for that, or null if there is no such way.
  [[gnu::cold]] const Result<T>* reread() {
    if (!was_imposed_ || ++misreadings_ > Limit::misreadings) return nullptr;
    const Mesh<T>& mesh = trusted_.path.mesh;
    blame_junctions(reading_, mesh, /*leave_free=*/misreadings_ > 1);
    clear();
    job_.monitor.safeguards.fire(misreadings_ > 1 ? Safeguard::leave_free : Safeguard::reread);
    is_rereading_ = true;
    return lay_nodes(mesh, Limit::parts) ? &trusted_ : nullptr;
  }

 private:
  enum class Next { again, done, failed };

  struct Review {
    T error = 0;         // that the junctions' times leave, in the sense of the tolerance
    T unsettled = 0;     // the same, but with every time held to that share of the horizon
    bool placed = true;  // each junction had its node
    bool moves_far = false, lost = false;
  };

  /// Of one call of `settle`.
  struct Round {
    T tolerance;                // for the next iteration
    T unsettled = infinity<T>;  // as the last review found, if the structure has not changed since
    int moves = 0, readings = 0, divisions = 0;
    bool has_inserted = false;
  };

  /// Reviews a solution, and gives the solver the next mesh if there is to be one.
  [[gnu::cold]] Next follow(const Request& request, Round& round, Result<T>& result) {
    Report<T>& report = job_.monitor.report;
    review_ = review(result, request.noise);
    if (request.may_remesh && !was_imposed_) trusted_ = result;
    if (review_.lost || (review_.moves_far && round.moves >= Limit::most_moves)) {
      report.end(Status::stalled).fail("the junctions do not settle");
      return Next::failed;
    }
    const bool divides = may_divide(request, round);
    const bool done = count_round(request, divides, round);
    if (done && std::min(round.tolerance, report.error) <= request.tolerance) {
      const bool trusted = request.may_remesh && review_.placed;
      if (trusted) trusted_ = result;
      if (!trusted || !try_lower_minimum(round, result)) return Next::done;
    }
    if (!job_.monitor.has_time()) return Next::failed;
    round.tolerance =
        std::max(request.tolerance,
                 done ? 0 : std::min(Limit::iteration_share * round.unsettled, Solve::loosest_coarse));
    const Reading<T> last = reading_;
    // What was read in a step that is about to be divided is better read anew.
    if (divides) reading_.structure.junctions.erase_if([](const Junction<T>& each) { return !each.placed; });
    if (request.may_remesh) overrun_closing_arcs(structure(), result.path);
    move_junctions(reading_, result.path.mesh, tolerance_);
    const Index parts = may_divide(request, round) ? Limit::parts : 1;
    round.divisions += int(parts > 1);
    if (request.may_remesh ? lay_nodes(result.path.mesh, parts)
                           : move_nodes(last.structure.junctions, junctions(), solver_.mesh()))
      return Next::again;
    reading_ = last;
    review_.placed = false;
    return Next::done;
  }

  [[nodiscard]] bool may_divide(const Request& request, const Round& round) const {
    return request.may_remesh && reading_.any_unresolved() && round.divisions < Limit::divisions;
  }

  /// Returns whether the times have settled, or will not on this mesh.
  bool count_round(const Request& request, bool divides, Round& round) const {
    const bool kept = review_.placed && !divides;
    const T before = std::exchange(round.unsettled, kept ? review_.unsettled : infinity<T>);
    const bool at_noise = review_.unsettled > Solve::progress * before &&
                          review_.unsettled < Solve::loosest_coarse && job_.monitor.report.error <= before;
    if (kept &&
        (at_noise || review_.unsettled <= std::clamp(request.tolerance, Solve::tightest, Limit::loosest)))
      return true;
    round.readings += int(!review_.placed && !review_.moves_far && !divides);
    return round.moves >= Limit::most_moves || round.readings > Limit::readings ||
           (!request.may_remesh && !review_.placed);
  }

  /// Returns whether it has changed the result into the start for another arc, on which H is lower.
  bool try_lower_minimum(Round& round, Result<T>& result) {
    if (!solver_.may_switch() || insertions_ >= Limit::insertions || std::exchange(round.has_inserted, true))
      return false;
    if (!insert_lower_minimum(solver_.minima(), result, reading_.structure)) return false;
    ++insertions_;
    job_.monitor.safeguards.fire(Safeguard::lower_minimum);
    round = {.tolerance = round.tolerance, .divisions = round.divisions, .has_inserted = true};
    return true;
  }

  /// Locates the junctions, and reads the structure anew unless one is still far from its place.
  Review review(Result<T>& result, T noise) {
    const Mesh<T>& mesh = result.path.mesh;
    Locator<T>(solver_, result).run(reading_.structure, Solve::iteration_share * tolerance_);
    const T of_forces = Impulses<T>(solver_, result).correct_forces();
    Review found{.unsettled = of_forces * of_forces};
    T of_times = of_forces;
    for (Junction<T>& junction : reading_.structure.junctions) {
      if (!structure().is_imposed(junction) || reading_.chatters_at(junction.offset)) continue;
      const Motion progress = follow_move(junction, mesh, tolerance_);
      found.lost = found.lost || progress == Motion::lost;
      found.moves_far = found.moves_far || progress == Motion::moves_far;
      of_times = std::max(of_times, std::abs(junction.move) / mesh.horizon());
    }
    reading_.unresolved.assign_zero(mesh.steps());
    const Index pinned_ends = structure().pinned_ends.size();
    if (!found.moves_far && !found.lost) read(result, noise, of_times);
    found.placed = !found.moves_far && !found.lost && structure().pinned_ends.size() == pinned_ends;
    for (const Junction<T>& junction : junctions()) {
      if (reading_.chatters_at(junction.offset)) continue;
      const T distance = std::min(std::abs(junction.move), junction.room(mesh));
      const bool rings =
          junction.kind != Kind::touch && junction.row >= 0 && structure().orders[junction.row] >= 2;
      found.placed = found.placed && junction.placed;
      // With no Newton's step, the controls' gap is all that shows a kink's error.
      const bool stays = junction.kind == Kind::kink && junction.move == 0;
      found.error = std::max(found.error, stays ? junction.gap : distance * junction.sensitivity);
      found.unsettled = std::max(
          {found.unsettled, found.error, (rings ? Limit::ringing_weight : 1) * distance / mesh.horizon()});
    }
    return found;
  }

  void read(const Result<T>& result, T noise, T of_times) {
    reading_ = StructureReader<T>(solver_, result, {tolerance_, noise, of_times}).run(reading_);
    for (Junction<T>& junction : reading_.structure.junctions) {
      junction.origin = junction.offset;
      junction.travel = 0;
    }
  }

  /// Gives the solver `mesh` with the junctions' nodes, and with each unresolved step in this many parts.
  bool lay_nodes(const Mesh<T>& mesh, Index parts) {
    Buffer<T> offsets = list_nodes(reading_, mesh, parts);
    if (parts == 1) clear_around_junctions(structure(), undivided_, offsets);
    Message ignored;
    if (!job_.limits.allow(2 * double(offsets.size() - 1), ignored)) return false;
    solver_.mesh().set_offsets(solver_.model(), offsets.size() - 1,
                               [&offsets](Index k) { return offsets[k]; });
    return true;
  }

  const Job<T>& job_;
  MeshSolver<T>& solver_;
  const T tolerance_;
  Reading<T> reading_;
  Review review_;
  Result<T> trusted_;  // the last coarse solution that had no sides imposed, or settled with them
  Mesh<T> undivided_;  // the mesh that was given
  bool is_rereading_ = false, has_retried_free_ = false;
  bool was_imposed_ = false;  // in the last iteration
  int misreadings_ = 0, insertions_ = 0;
};

}  // namespace rklqr::detail

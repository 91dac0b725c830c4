#pragma once

#include <rklqr/junctions/contact_reader.hpp>
#include <rklqr/junctions/jump_reader.hpp>
#include <rklqr/junctions/locator.hpp>

namespace rklqr::detail {

/// Reads the structure off the solution that the solver holds.
template <std::floating_point T>
class StructureReader {
  using Limit = JunctionThresholds<T>;
  using Kind = typename Junction<T>::Kind;

 public:
  /// All are relative.
  struct Errors {
    T tolerance, of_solution, of_imposed_times;
  };

  StructureReader(MeshSolver<T>& solver, const Result<T>& result, Errors errors)
      : solver_(solver),
        result_(result),
        mesh_(result.path.mesh),
        tolerance_(errors.tolerance),
        noise_(std::max(errors.of_solution, errors.tolerance)),
        of_times_(errors.of_imposed_times) {}

  /// The solution was found with the structure of `last`, whose junctions have been located.
  [[gnu::cold]] Reading<T> run(const Reading<T>& last) {
    SideTable<T> table(solver_.activity(), result_, solver_.kernels.plan.of_stages, table_noise());
    Reading<T> seen;
    seen.structure.pinned_ends = last.structure.pinned_ends;
    seen.unresolved.assign_zero(mesh_.steps());
    ContactReader<T> contacts(result_, table, solver_.probe(), last.structure, seen);
    contacts.read_touches();
    JumpReader<T>(solver_.problem(), solver_.minima(), result_, table, solver_.subproblem().scales.controls(),
                  last.structure, seen)
        .run();
    contacts.read_kinks();
    seen.chatter = table.find_chatter(std::sqrt(tolerance_));
    if (seen.chatter.size() == 0) {
      // Its weakest runs come and go with the mesh, but they leave a control that no row sets.
      seen.chatter = last.chatter;
      seen.chatter.erase_if([&](Interval<T> span) { return is_set_throughout(table, span); });
    }
    seen.left_free = last.left_free;
    seen.faint = table.faint_runs();
    seen.forgone = table.forgone;
    for (Index c = 0; c < table.activity.rows.size(); ++c) seen.structure.orders.append(table.order(c));

    Reading<T> checked = seen;
    checked.structure.junctions.resize(0);
    for (const Junction<T>& junction : seen.structure.junctions) {
      if (seen.is_left_free(junction)) {
        checked.nodeless.append(junction);
        if (junction.singular) checked.faint.append({junction.early, junction.late});
      } else if (!(junction.singular && seen.chatters_at(junction.offset))) {
        check(junction, seen, checked);
      }
    }
    for (Index k = 0; k < mesh_.steps(); ++k)
      checked.unresolved[k] =
          checked.unresolved[k] && !seen.chatters_at(mesh_[k].offset + mesh_.length(k) / 2);
    return checked;
  }

 private:
  [[nodiscard]] typename SideTable<T>::Noise table_noise() const {
    T roughest = 0;
    for (Index k = 0; k < mesh_.steps(); ++k) roughest = std::max(roughest, roughness(k));
    const T depth =
        std::max(Limit::depth * std::min(noise_, Limit::most_depth), std::min(roughest, Limit::rough));
    return {depth + of_times_, noise_ + Limit::ringing * of_times_, Limit::fading * std::sqrt(tolerance_)};
  }

  /// Whether the same rows are active all through a span, and determine the controls.
  [[nodiscard]] bool is_set_throughout(const SideTable<T>& table, Interval<T> span) const {
    const Index first = mesh_.locate(span.begin);
    for (Index k = first; k <= mesh_.locate(span.end); ++k) {
      if (table.activity.singular(k)) return false;
      for (Index c = 0; c < table.activity.rows.size(); ++c) {
        if (table.at(c, k * table.s) != table.at(c, first * table.s)) return false;
      }
    }
    return true;
  }

  /// The largest last Chebyshev terms of a state in step k, relative. A low order has none to spare.
  [[nodiscard]] T roughness(Index k) const {
    const Interpolant<T>& path = result_.path;
    const T share = mesh_.length(k) / mesh_.horizon();
    if (path.basis->count <= 4) return share * share;
    T most = 0;
    for (Index e = 0; e < path.n; ++e)
      most = std::max(most, path.tail(k, e) / solver_.subproblem().scales.states()[e]);
    return most;
  }

  /// Enters a junction that was seen, or marks the steps that cannot bear it out.
  void check(Junction<T> junction, const Reading<T>& seen, Reading<T>& out) const {
    const Index k = mesh_.locate(junction.offset);
    const bool touches = junction.kind == Kind::touch;
    if (!junction.placed && roughness(k) > 2 * Limit::rough) out.mark_unresolved(k, k + 1);
    if (touches && !junction.placed)
      junction.bend = Locator<T>(solver_, result_).steady_bend(junction.row, junction.offset);
    const T explained = std::abs(junction.move) * junction.sensitivity + noise_;
    if (junction.gap > std::max(Limit::gap_margin * explained, Limit::rough) &&
        !seen.has_jump(ControlSet::all(), junction.offset, junction.offset))
      out.mark_unresolved(k - 1, k + 1);
    if (const T half = half_passage(junction); half * junction.sensitivity > tolerance_) {
      out.structure.insert(
          {Kind::jump, junction.offset - half, junction.row, RowSide::clear, RowSide::broken});
      out.structure.insert(
          {Kind::jump, junction.offset + half, junction.row, RowSide::broken, RowSide::clear});
    } else if (touches && !(junction.bend > 0)) {
      out.mark_unresolved(k - Index(junction.placed), k + 1);
    } else {
      out.structure.insert(junction);
    }
  }

  /// A soft row has no impulse. Where it seems to touch, it is broken for twice this long.
  [[nodiscard]] T half_passage(const Junction<T>& touch) const {
    if (touch.kind != Kind::touch || !touch.placed || !solver_.path().rows[touch.row].soft()) return 0;
    const Index k = mesh_.locate(touch.offset) - 1;
    const Trajectory<T>& z = result_.trajectory;
    const T impulse = z.density(k, touch.row, z.s + 1) * solver_.problem().d.weight(k, 0);
    return impulse / (2 * solver_.path().rows[touch.row].price);
  }

  MeshSolver<T>& solver_;
  const Result<T>& result_;
  const Mesh<T>& mesh_;
  const T tolerance_, noise_, of_times_;
};

}  // namespace rklqr::detail

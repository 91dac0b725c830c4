#pragma once

#include <rklqr/junctions/locator.hpp>
#include <rklqr/junctions/reading.hpp>

// When a structure has failed, and which of its junctions are to blame.
namespace rklqr::detail {

enum class Motion {
  settles,
  moves_far,  // so that the steps beside it say nothing of the structure
  lost,
};

/// Whether Newton's method gains little on a kink, as where the control is smooth.
template <std::floating_point T>
bool creeps(const Junction<T>& junction) {
  return junction.slow_moves >= JunctionThresholds<T>::slow_moves;
}

/// Enters the move that was just found for an imposed junction in its history, and judges that.
template <std::floating_point T>
Motion follow_move(Junction<T>& junction, const Mesh<T>& mesh, T tolerance) {
  using Limit = JunctionThresholds<T>;
  const T distance = std::abs(junction.move);
  const bool is_kink = junction.kind == Junction<T>::Kind::kink;
  if (is_kink && std::max(junction.gap, distance * junction.sensitivity) <= tolerance) return Motion::settles;
  junction.travel += distance / junction.room(mesh);
  junction.slow_moves += int(is_mild(junction, mesh) && junction.last_move != 0 &&
                             distance > Limit::slow_move * std::abs(junction.last_move));
  const T allowed = junction.changes_minimum() ? Limit::minima_travel
                    : junction.singular        ? Limit::singular_travel
                                               : Limit::travel;
  if (junction.travel > allowed || creeps(junction)) return Motion::lost;
  return distance > Limit::far_move * mesh.longest_around(mesh.locate(junction.offset)) ? Motion::moves_far
                                                                                        : Motion::settles;
}

/// Marks as unresolved the steps of `mesh` around the junctions that have moved most, which with `leave_free`
/// are not imposed again. If Newton's method has only crept towards some kinks, they alone are blamed, and
/// left free.
template <std::floating_point T>
[[gnu::cold]] void blame_junctions(Reading<T>& reading, const Mesh<T>& mesh, bool leave_free) {
  using Limit = JunctionThresholds<T>;
  const Buffer<Junction<T>>& all = reading.structure.junctions;
  const bool any_creeps = std::any_of(all.begin(), all.end(), creeps<T>);
  T most = 0;
  for (const Junction<T>& junction : all) most = std::max(most, junction.travel);
  reading.unresolved.assign_zero(mesh.steps());
  for (const Junction<T>& junction : all) {
    if (any_creeps ? !creeps(junction) : junction.travel < Limit::suspect_travel * most) continue;
    const Index k = mesh.locate(junction.origin);
    reading.mark_unresolved(k - 1, k + 2);
    if (!reading.structure.is_imposed(junction) || !(leave_free || any_creeps)) continue;
    const T width = std::max(mesh.longest_around(k), junction.room(mesh));
    Junction<T> around = junction;
    around.early = junction.origin - width;
    around.late = junction.origin + width;
    reading.left_free.append(around);
  }
}

}  // namespace rklqr::detail

#pragma once

#include <rklqr/linalg/scalar.hpp>

namespace rklqr::detail {

// The thresholds for junctions. None has a unit.

template <std::floating_point T>
struct JunctionThresholds {
  /// An arc goes on through points this many times the state's error from the boundary, up to that error.
  static constexpr T depth = 2, most_depth = T(1e-4);
  /// A state or a control that is off by this share of its size is not resolved.
  static constexpr T rough = T(0.01);
  /// The controls at a kink may be this many times as far apart as its move and the noise explain.
  static constexpr T gap_margin = 8;
  /// Of the root of the tolerance: a multiplier that has faded to this beside a singular arc may have either
  /// sign.
  static constexpr T fading = T(0.1);
  /// Of a sum of terms.
  static constexpr T rounding = 1024 * epsilon<T>;
  /// Junctions share a node if that changes the control by less than this share of the tolerance.
  static constexpr T simultaneous = T(1) / 64;
  /// A failed structure is blamed on the junctions that moved by this share of the most.
  static constexpr T suspect_travel = T(1) / 4;
  /// The solutions on one mesh: enough to read its junctions twice, and then converge.
  static constexpr int most_moves = 24;
  /// A run whose relative multiplier stays below this is lost in the blur of the barrier.
  static constexpr T faint = 4 * root_epsilon<T>;
  /// Beside a jump, a multiplier may be negative by this share of its largest in the step.
  static constexpr T wrong_sign = T(0.05);
  /// The multipliers of a boundary arc ring with this many times the error of its ends.
  static constexpr T ringing = 1000;
  /// With a row of order 2 they do so far more, and would have the wrong sign. So its ends settle this much
  /// further.
  static constexpr T ringing_weight = 100;
  /// A touch between two stages shows at both.
  static constexpr Index touch_stages = 2;
  /// The least order of a row whose boundary arcs cannot be joined smoothly.
  static constexpr Index piling_order = 3;
  /// A jump near a node blurs the steps on both sides.
  static constexpr Index blurred_steps = 2;
  /// A smaller change of a control from stage to stage, relative to its size, is no jump.
  static constexpr T least_change = T(1e-3);
  /// Where H is flat between two controls, a jump is this many times the changes on both sides of it.
  static constexpr T flat_contrast = 16;
  /// Each arc of a control that chatters has a multiplier at least this many times the next one's.
  static constexpr T chatter_ratio = 30;
  /// Of a weak run's length: how far its ends may move from mesh to mesh, with room to spare.
  static constexpr T weak_run_margin = T(1) / 4;
  /// A new arc must lower H by this share of its range, and at most this many are tried.
  static constexpr T least_gain = T(1e-3);
  static constexpr int insertions = 4;
  /// A looser solution blurs its junctions too much to read them.
  static constexpr T loosest = T(1e-4);
  /// The share of the times' error that the next iteration may leave.
  static constexpr T iteration_share = T(0.1);
  /// Of the steps around a junction: while it moves further than this, they say nothing of the structure.
  static constexpr T far_move = T(1) / 64;
  /// A junction that has moved by its room this often was misread. The end of a singular arc costs nothing
  /// to move outwards, and a jump between minima of H starts wherever the guess put it.
  static constexpr T travel = 3, singular_travel = T(0.5), minima_travel = 12;
  /// Newton's method creeps once this many moves were each above that share of the last.
  static constexpr int slow_moves = 2;
  static constexpr T slow_move = T(0.5);
  /// A kink is mild if in the whole horizon its change of slope would move the control by less than this many
  /// times its size.
  static constexpr T mild = 3;
  /// The readings on one mesh that may find new junctions.
  static constexpr int readings = 3;
  /// The structures that may fail.
  static constexpr int misreadings = 6;
  /// An iteration with sides imposed that takes more steps than this is not near a solution.
  static constexpr int imposed_iterations = 12;
  /// Of its arcs and of the undivided steps: how far around a junction the nodes of a division are taken out.
  static constexpr T clearance = T(0.15);
  /// A node within this share of a step from a junction gives way to it.
  static constexpr T sliver = T(0.3);
  /// A step that does not show its junctions is divided into this many parts, at most that often on one mesh.
  static constexpr Index parts = 4;
  static constexpr int divisions = 3;
};

}  // namespace rklqr::detail

#pragma once

#include <rklqr/subproblem/thresholds.hpp>

namespace rklqr::detail {

enum class ActiveSetOutcome { solved, unsettled, not_convex };

/// When the active-set method gives up.
struct Patience {
  int sweeps;
  int idle_sweeps = sweeps;  // in a row that leave no fewer wrong sides than the best
  Index most_wrong = std::numeric_limits<Index>::max();
};

/// The primal-dual active-set method of Hintermueller, Ito and Kunisch, for RowSides and for BoundSides.
/// `sweep()` solves the model with each inequality on its guessed side, and returns whether that is convex.
/// `correct()` changes the sides that the solution contradicts, and returns their number.
template <std::predicate Sweeper, std::invocable Corrector>
ActiveSetOutcome solve_by_active_set(const Sweeper& sweep, const Corrector& correct, Patience patience) {
  Index fewest = std::numeric_limits<Index>::max();
  for (int count = 0, idle = 0; count < patience.sweeps && idle < patience.idle_sweeps; ++count) {
    if (!sweep()) return ActiveSetOutcome::not_convex;
    const Index wrong = correct();
    if (wrong == 0) return ActiveSetOutcome::solved;
    if (wrong > patience.most_wrong) break;
    idle = wrong < fewest ? 0 : idle + 1;
    fewest = std::min(fewest, wrong);
  }
  return ActiveSetOutcome::unsettled;
}

}  // namespace rklqr::detail

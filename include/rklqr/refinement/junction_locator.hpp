#pragma once

#include <rklqr/judge/row_scan.hpp>
#include <rklqr/refinement/crossing.hpp>
#include <rklqr/refinement/sightings.hpp>

namespace rklqr::detail {

/// A sighting, placed as well as a pair of solutions allows.
template <std::floating_point T>
struct Junction {
  /// Between the stages where it was seen.
  static Junction rough(const Sighting<T>& seen) {
    return {(seen.early + seen.late) / 2,
            seen,
            -1,
            BracketThresholds<T>::first_width * (seen.late - seen.early),
            0,
            false};
  }
  /// Whether it should have a bracket, and has none.
  [[nodiscard]] bool unplaced() const { return bracket < 0 && half_width > 0; }

  T offset;
  Sighting<T> seen;
  Index bracket;  // that holds it, or -1
  T half_width;   // that it should get next
  T error;        // that it leaves, in the sense of the tolerance
  bool jumps;
  T bend = 0;             // of a touch that is known to be one
  T next = offset;        // the middle of its next bracket
  T local_error = 0;      // the part of its error that the steps beside it cause, and that stays there
  T sensitivity = 0;      // the error for each unit that it is misplaced by
  bool singular = false;  // an arc beside its bracket is
  T spill = 0;            // how far the costate's jump is off its node, in lengths of the step beside it
};

/// Places the sightings of the finer of two solutions, and says how their brackets should change.
template <std::floating_point T>
struct JunctionLocator {
  using Limit = BracketThresholds<T>;

  /// Sighting j. An entry whose exit follows at once is one touch, if the control is continuous there.
  [[gnu::cold]] Junction<T> place(Index j) {
    const Sighting<T> seen = sightings[j];
    const Mesh<T>& mesh = fine.path.mesh;
    const Index k = mesh.locate(seen.late);
    if ((mesh[k].breakpoint || mesh[k].switches) && k > 0 && mesh[k].offset >= seen.early)
      return {mesh[k].offset, seen, -1, 0, 0, false};
    const Index b = bracket_of(seen);
    Sighting<T>* const exit =
        std::find_if(&sightings[j] + 1, sightings.end(),
                     [&seen](const Sighting<T>& other) { return other.row == seen.row; });
    // A soft row has no impulse, so it never only touches.
    if (seen.contact == Contact::entry && exit != sightings.end() && !activity.rows[seen.row].soft() &&
        (b >= 0 ? bracket_of(*exit) == b
                : exit->early - seen.late <= exit->late - exit->early + seen.late - seen.early)) {
      const Sighting<T> both{seen.early, exit->late, seen.row, Contact::touch};
      const Junction<T> touch = b >= 0 ? locate(both, b) : rough_touch(both);
      if (b < 0 || is_touch(touch, b) || meets_jump(both, b)) {
        exit->row = -1;
        return touch;
      }
      // One kink, at the end of an arc whose multiplier is too small to show.
      const Junction<T> end = locate({both.early, both.late, seen.row, Contact::entry}, b);
      if (end.bracket >= 0 && !end.jumps && !activity.rows[seen.row].mixed && is_reduced(seen.row, b)) {
        exit->row = -1;
        return {end.offset, end.seen, b, end.half_width, std::max(end.error, 2 * tolerance), false};
      }
    }
    return b >= 0 && !shares_bracket_with_own_row(j, b) ? locate(seen, b) : unplaced(seen);
  }

  [[nodiscard]] bool beside_singular_arc(const Junction<T>& junction) const {
    const Index b = bracket_of(junction.seen);
    return b >= 0 && is_singular_beside(crossing(fine, b));
  }

  /// A heavy soft row may give way by less than its rounding. Its impulse then spreads over all the time in
  /// which the row reads as zero, and rounds off the control's corner. Returns the error that this may leave.
  [[gnu::cold]] T blur(Index c, T entry, T exit) const {
    const T length = exit - entry;
    if (!activity.rows[c].soft() || activity.rows[c].mixed) return 0;
    for (const T offset : {entry - length, entry + length / 2, exit + length}) {
      if (std::abs(row_at(c, offset)) > RowScan<T>::rounding * activity.scales.terms(c)) return 0;
    }
    T error = 0;
    for (Index j = fine.path.n; j < fine.path.n + fine.path.m; ++j) {
      const auto u = [&](T offset) {
        const auto [k, fraction] = fine.path.place_of_offset(offset);
        T weights[max_points];
        fine.path.basis->weights(fraction, weights);
        return fine.path.combine(k, j, weights);
      };
      // The tangents of the two sides meet up to this far from the chord.
      error = std::max(error,
                       std::abs(u(entry) - u(entry - length) + u(exit) - u(exit + length)) / (4 * size[j]));
    }
    return error;
  }

  const Result<T>& coarse;
  const Result<T>& fine;
  const Activity<T>& activity;
  RowProbe<T>& probe;
  const T* size;  // of each entry of x and u
  T tolerance;
  T haste;  // above 1 if meshes have stopped helping, so that brackets should shrink further
  const Buffer<Bracket<T>>& brackets;
  const Buffer<Junction<T>>& touches;  // that the meshes required only at their tops
  Buffer<Sighting<T>>& sightings;

 private:
  /// The bracket that a sighting is in or beside, or -1.
  [[nodiscard]] Index bracket_of(const Sighting<T>& seen) const {
    Index nearest = -1;
    T least = infinity<T>;
    for (Index b = 0; b < brackets.size(); ++b) {
      const T distance = std::max(brackets[b].from - seen.late, seen.early - brackets[b].to);
      if (distance < std::min(least, Limit::reach * crossing(fine, b).beside())) {
        least = distance;
        nearest = b;
      }
    }
    return nearest;
  }

  [[nodiscard]] Crossing<T> crossing(const Result<T>& result, Index b) const {
    return {result, brackets[b].from, brackets[b].to, size + result.path.n};
  }

  /// A short boundary arc would make the control jump there, or miss the row's peak.
  [[nodiscard]] bool is_touch(const Junction<T>& touch, Index b) const {
    const Crossing<T> sides = crossing(fine, b);
    const Index v = sides.most_changed_control();
    return !activity.rows[touch.seen.row].mixed && touch.bend > 0 &&
           std::abs(sides.gap(v, touch.offset)) <=
               std::max(tolerance, Limit::continuity * sides.widest_gap(v));
  }

  /// Whether an affine control jumps in the bracket where a row on the state is seen.
  [[nodiscard]] bool meets_jump(const Sighting<T>& seen, Index b) const {
    const Crossing<T> sides = crossing(fine, b);
    const Index v = sides.most_changed_control();
    return !activity.rows[seen.row].mixed && activity.affine(v) && sides.widest_gap(v) > Limit::plain_jump;
  }

  [[nodiscard]] bool is_reduced(Index row, Index b) const {
    return std::any_of(touches.begin(), touches.end(), [&](const Junction<T>& each) {
      return each.seen.row == row && each.offset == brackets[b].middle;
    });
  }

  [[nodiscard]] T row_at(Index c, T offset) const {
    const auto [k, fraction] = fine.path.place_of_offset(offset);
    probe.evaluate(fine.path, k, fraction);
    return probe.value(c);
  }

  [[nodiscard]] Junction<T> rough_touch(const Sighting<T>& seen) const {
    const auto value = [&](T offset) { return row_at(seen.row, offset); };
    Junction<T> touch = unplaced(seen);
    const T d = (seen.late - seen.early) / 2;
    if (!activity.rows[seen.row].mixed && activity.order(seen.row) > 1)
      touch.bend = (2 * value(touch.offset) - value(seen.early) - value(seen.late)) / (d * d);
    return touch;
  }

  [[nodiscard]] bool shares_bracket_with_own_row(Index j, Index b) const {
    return std::any_of(sightings.begin(), sightings.end(), [&](const Sighting<T>& other) {
      return &other != &sightings[j] && other.row == sightings[j].row && bracket_of(other) == b;
    });
  }

  /// The meshes' comparison judges a junction outside the brackets, but sees nothing of one inside.
  [[nodiscard]] Junction<T> unplaced(const Sighting<T>& seen) const {
    auto junction = Junction<T>::rough(seen);
    const Mesh<T>& mesh = fine.path.mesh;
    const Index k = mesh.locate(junction.offset);
    if (mesh[k].bracketed)
      junction.error =
          (activity.rows[seen.row].soft() ? Limit::passage_margin : 1) * junction.half_width / mesh.horizon();
    junction.half_width =
        std::min(junction.half_width, std::max(mesh.length(k), (seen.late - seen.early) / 2));
    return junction;
  }

  /// The only sighting in bracket b of a row of order 1, or null. The state meets or leaves that boundary at
  /// an angle, which places a jump better than the stages can: they ring on the arc.
  [[nodiscard]] const Sighting<T>* arrival_in(Index b) const {
    for (const Sighting<T>& seen : sightings) {
      if (seen.row >= 0 && !activity.rows[seen.row].mixed && bracket_of(seen) == b &&
          activity.order(seen.row) == 1 && !shares_bracket_with_own_row(&seen - sightings.data(), b))
        return &seen;
    }
    return nullptr;
  }

  [[nodiscard]] Junction<T> locate(const Sighting<T>& seen, Index b) const {
    const Bracket<T>& bracket = brackets[b];
    const Row<T>& row = activity.rows[seen.row];
    if (passes_through(seen, bracket)) return locate_passage(seen, b);
    const Crossing<T> sides = crossing(fine, b);
    const Index v = row.on_control_bound() ? row.component : sides.most_changed_control();
    const bool touch = seen.contact == Contact::touch && !meets_jump(seen, b);
    const bool smooth = sides.widest_gap(v) <= Limit::aim * tolerance;
    const bool jumps = !smooth && !touch && shows_jump(seen, b, v);
    const Sighting<T>* arrival = jumps && seen.contact != Contact::touch ? arrival_in(b) : nullptr;
    const auto offset_in = [&](const Crossing<T>& each) {
      if (arrival != nullptr)
        return each.arrival(arrival->row, arrival->contact == Contact::entry ? each.before : each.after,
                            probe);
      return jumps ? each.jump(v) : touch ? each.peak(seen.row, probe).offset : each.kink(v);
    };
    const T half = bracket.width() / 2;
    Junction<T> found{
        offset_in(sides), seen, b, half, 0, jumps, touch ? sides.peak(seen.row, probe).bend : 0};
    const bool inside = std::abs(found.offset - (bracket.from + half)) < half - Limit::edge * bracket.width();
    if (smooth && !inside) return {bracket.middle, seen, b, half, 0, false};
    // The error in the sense of the tolerance for each unit that the junction is misplaced by.
    const T sensitivity = jumps ? 1 / fine.path.mesh.horizon() : sides.widest_gap(v) / half;
    const T difference = std::abs(found.offset - offset_in(crossing(coarse, b)));
    const T doubt = std::isnan(difference) ? half : difference;
    if (!inside) return recover(found, bracket, doubt, sensitivity);
    const bool by_area = jumps && arrival == nullptr;
    const T uncertainty =
        misplacement(found, touch && !is_reduced(seen.row, b), by_area, sides.beside()) + doubt;
    // A narrower bracket than a jump needs only makes its rows harder to tell apart.
    const T least = by_area
                        ? std::max(Limit::least_shrinkage * bracket.width(),
                                   Limit::jump_share * tolerance / (2 * unseen_share() * sensitivity * haste))
                        : least_share() * sides.beside() / haste;
    found.error = std::max(sensitivity * uncertainty, touch ? std::abs(sides.gap(v, found.offset)) : 0);
    found.sensitivity = sensitivity;
    found.local_error =
        row.mixed ? sensitivity * doubt : 0;  // a boundary arc of the state rings with all of it
    if (!touch && !jumps && !row.mixed && activity.order(seen.row) > 1)
      found.spill = std::abs(found.offset - bracket.middle) / sides.beside();
    found.half_width = std::min(std::max(Limit::margin * uncertainty, least), half);
    check_closure(found);
    // Where the steps beside it are too long to place it, the stages inside do better.
    if (found.half_width == half && seen.early > bracket.from && seen.late < bracket.to &&
        Limit::margin * doubt > half) {
      found.next = Junction<T>::rough(seen).offset;
      found.half_width = std::min(Junction<T>::rough(seen).half_width, half);
    }
    return found;
  }

  /// Whether control v jumps in bracket b. An affine one mostly does, but not where one row takes over from
  /// another at the value that they share. It must jump where the state arrives at a boundary.
  [[nodiscard]] bool shows_jump(const Sighting<T>& seen, Index b, Index v) const {
    const Crossing<T> sides = crossing(fine, b);
    if (!activity.affine(v)) return activity.may_jump(v, seen.row) && std::isnan(sides.kink(v));
    const T near_enough = std::max(brackets[b].width(), seen.late - seen.early);
    const bool arrives = std::any_of(sightings.begin(), sightings.end(), [&](const Sighting<T>& other) {
      return other.row >= 0 && !activity.rows[other.row].mixed && other.contact != Contact::exit &&
             bracket_of(other) == b;
    });
    return arrives || is_singular_beside(sides) ||
           !(std::abs(sides.kink(v) - brackets[b].middle) <= near_enough);
  }
  [[nodiscard]] bool is_singular_beside(const Crossing<T>& sides) const {
    return activity.singular(sides.before) || activity.singular(sides.after);
  }

  /// The two sides will be continued up to the junction. If their states do not meet there, the bracket hides
  /// more than that junction; and far beyond its step a control holds only if both meshes agree on it.
  void check_closure(Junction<T>& found) const {
    const Crossing<T> sides = crossing(fine, found.bracket);
    const T error = std::max(sides.tear(found.offset, size),
                             sides.far_disagreement(crossing(coarse, found.bracket), found.offset));
    if (error <= tolerance) return;
    found.error = std::max(found.error, error);
    found.half_width = std::min(found.half_width, Limit::torn_share * brackets[found.bracket].width() / 2);
  }

  /// Whether the state goes straight through the boundary of a soft row there.
  [[nodiscard]] bool passes_through(const Sighting<T>& seen, const Bracket<T>& bracket) const {
    const Mesh<T>& mesh = fine.path.mesh;
    const Index beyond =
        seen.contact == Contact::entry ? mesh.locate(bracket.to) : mesh.locate(bracket.from) - 1;
    return activity.rows[seen.row].soft() && !activity.rows[seen.row].mixed &&
           activity.broken_in(beyond, seen.row);
  }

  /// The multiplier jumps to the row's weight where the row is zero, but the stages can make it jump only
  /// between them. That moves the costate by the weight times the distance.
  [[nodiscard]] Junction<T> locate_passage(const Sighting<T>& seen, Index b) const {
    const Bracket<T>& bracket = brackets[b];
    const auto offset_in = [&](const Crossing<T>& each) {
      return each.arrival(seen.row, seen.contact == Contact::entry ? each.before : each.after, probe);
    };
    const Crossing<T> sides = crossing(fine, b);
    const T half = bracket.width() / 2;
    Junction<T> found{offset_in(sides), seen, b, half, 0, false};
    const T sensitivity = Limit::passage_margin * activity.rows[seen.row].price /
                          (activity.scales.density(seen.row) * fine.path.mesh.horizon());
    const T difference = std::abs(found.offset - offset_in(crossing(coarse, b)));
    const T doubt = std::isnan(difference) ? half : difference;
    const T shift = std::abs(found.offset - bracket.middle);
    if (!(shift < half - Limit::edge * bracket.width())) return recover(found, bracket, doubt, sensitivity);
    found.sensitivity = sensitivity;
    found.error = sensitivity * (shift + doubt);
    found.half_width =
        std::min(std::max(Limit::margin * (shift + doubt), Limit::least_shrinkage * half), half);
    return found;
  }

  [[nodiscard]] T least_share() const {
    const Index degree = fine.path.basis->count - 1;
    return degree > Limit::parabola ? Limit::least_share : Limit::least_share_of_parabola;
  }

  /// Of a bracket's width. A jump clings to the edge of a stage's cell, and both meshes may put it on the
  /// same one, so it may lie anywhere in half a cell beside that.
  [[nodiscard]] T unseen_share() const {
    return std::max(fine.scheme->b[0], fine.scheme->b[fine.scheme->stages - 1]) / 8;
  }

  /// What the bracket itself moves a junction by. A touch is `pinned` if it was required at the stages.
  [[nodiscard]] T misplacement(const Junction<T>& found, bool pinned, bool by_area, T beside) const {
    const Bracket<T>& bracket = brackets[found.bracket];
    const T shift = std::abs(found.offset - bracket.middle);
    if (pinned) return shift + Limit::stage_spacing * bracket.width();
    if (by_area) return unseen_share() * bracket.width();
    return Limit::misplacement * shift * bracket.width() /
           std::max(beside, Limit::time_scale * fine.path.mesh.horizon());
  }

  /// A junction that is not well inside its bracket.
  [[nodiscard]] Junction<T> recover(const Junction<T>& found, const Bracket<T>& bracket, T doubt,
                                    T sensitivity) const {
    auto lost = Junction<T>::rough(found.seen);
    lost.jumps = found.jumps;
    if (!found.jumps && !std::isnan(found.offset)) {
      lost.next = lost.offset = found.offset;
      lost.half_width = std::max(bracket.width() / 2, std::abs(found.offset - bracket.middle) + doubt);
      lost.bend = found.bend;
    } else if (bracket.holds(found.seen) && Limit::growth * bracket.width() < lost.half_width) {
      lost.next = lost.offset = std::clamp(lost.offset, bracket.from, bracket.to);
      lost.half_width = Limit::growth * bracket.width();
    }
    lost.error = std::max(sensitivity * lost.half_width, 2 * tolerance);
    return lost;
  }
};

}  // namespace rklqr::detail

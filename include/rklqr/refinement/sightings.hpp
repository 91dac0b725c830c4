#pragma once

#include <rklqr/constraints/activity.hpp>
#include <rklqr/refinement/thresholds.hpp>

namespace rklqr::detail {

/// A row becomes active or inactive between two offsets.
template <std::floating_point T>
struct Sighting {
  T early, late;
  Index row;  // negative once it is explained away
  Contact contact;
};

/// Two short steps around a junction.
template <std::floating_point T>
struct Bracket {
  [[nodiscard]] T width() const { return to - from; }
  [[nodiscard]] bool holds(const Sighting<T>& seen) const {
    return seen.row >= 0 && seen.late >= from && seen.early <= to;
  }

  T from, middle, to;
  bool singular = false;  // an arc beside it is
};

/// Reads the runs of points where each row is active.
template <std::floating_point T>
class Sightings {
 public:
  struct Span {
    /// Whether its multiplier is too small to determine the control.
    [[nodiscard]] bool faint() const { return peak < BracketThresholds<T>::faint; }

    T from, to;
    T peak;  // of its multiplier, relative
  };

  /// A run goes on through points that are inactive but within `depth` of the boundary: its multiplier may
  /// vanish there, or the method's error lift it off.
  [[gnu::cold]] void find(const Activity<T>& activity, const Result<T>& result, T depth,
                          const Buffer<Bracket<T>>& brackets) {
    list.resize(0);
    affine_runs.resize(0);
    for (Index c = 0; c < activity.rows.size(); ++c) {
      const Row<T>& row = activity.rows[c];
      for (Index j = 0; j < activity.rows.model().ends() && !row.equality && !row.terminal(); ++j)
        follow_row(activity, result, c, j, row.mixed ? 0 : depth);
    }
    for (const Bracket<T>& bracket : brackets) drop_ringing(activity, bracket);
  }

  Buffer<Sighting<T>> list;  // the ends of the runs, in order
  Buffer<Span> affine_runs;  // of the rows that limit affine controls

 private:
  struct Run {
    bool open = false;
    bool entered = false;  // after the start
    Sighting<T> entry{}, exit{};
    T peak = 0;  // of its multiplier, relative
  };

  void follow_row(const Activity<T>& activity, const Result<T>& result, Index c, Index phase, T depth) {
    const Mesh<T>& mesh = result.path.mesh;
    const Scheme<T>& scheme = *result.scheme;
    Run run;
    bool was_active = false;
    T previous = mesh[mesh.begin_of(phase)].offset;
    for (Index k = mesh.begin_of(phase); k < mesh.end_of(phase); ++k) {
      for (Index i = 0; i < scheme.stages + 2; ++i) {
        if (!activity.required(k, c, i) || i == scheme.stages || (i > scheme.stages && !mesh[k + 1].junction))
          continue;
        const T offset =
            std::max(previous, mesh[k].offset + (i < scheme.stages ? scheme.c[i] : 1) * mesh.length(k));
        const bool active = activity.active(k, c, i);
        if (active && !run.open) run = {true, run.entered, {previous, offset, c, Contact::entry}};
        if (active) run.peak = std::max(run.peak, activity.density(k, c, i));
        if (was_active && !active) run.exit = {previous, offset, c, Contact::exit};
        if (!active && activity.slack(k, c, i) > depth) {
          if (run.open) close(activity, run, true);
          run = {.entered = true};
        }
        was_active = active;
        previous = offset;
      }
    }
    run.exit.late = mesh[mesh.end_of(phase)].offset;
    if (run.open) close(activity, run, false);
  }

  void close(const Activity<T>& activity, const Run& run, bool left) {
    if (activity.limits_affine_control(run.entry.row)) {
      const Span span{run.entry.early, run.exit.late, run.peak};
      affine_runs.append(span);
      if (span.faint()) return;
    }
    if (run.entered) list.insert(run.entry, &Sighting<T>::early);
    if (left) list.insert(run.exit, &Sighting<T>::early);
  }

  /// A control rings in the bracket of its jump: it meets its bounds and leaves them again, and lifts the
  /// state off its boundary.
  void drop_ringing(const Activity<T>& activity, const Bracket<T>& bracket) {
    const auto inside = [&bracket](const Sighting<T>& seen) { return bracket.holds(seen); };
    for (Sighting<T>& seen : list) {
      if (!inside(seen)) continue;
      const bool lifts = !activity.rows[seen.row].mixed && seen.contact == Contact::exit;
      if (!lifts && !activity.limits_affine_control(seen.row)) continue;
      Sighting<T>* const back = std::find_if(&seen + 1, list.end(), [&](const Sighting<T>& other) {
        return other.row == seen.row && inside(other);
      });
      if (back != list.end() && std::count_if(list.begin(), list.end(), inside) > 2)
        seen.row = back->row = -1;
    }
  }
};

}  // namespace rklqr::detail

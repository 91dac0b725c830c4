#pragma once

#include <rklqr/refinement/junction_locator.hpp>

namespace rklqr::detail {

/// The junctions of a restricted problem. Each gets a bracket: two short steps of its own, which shrink
/// around it from mesh to mesh. No arc is ever imposed, so a wrong guess of their order cannot give a wrong
/// answer.
template <std::floating_point T>
class Brackets {
  using Limit = BracketThresholds<T>;

 public:
  struct Solutions {
    const Result<T>& coarse;
    const Result<T>& fine;
    const T* size;  // of each entry of x and u
    T haste;        // above 1 if meshes have stopped helping
  };

  Brackets(RowProbe<T>& probe, T tolerance) : probe_(probe), tolerance_(tolerance) {}

  /// Those of the present meshes, in order.
  [[nodiscard]] const Buffer<Bracket<T>>& intervals() const { return intervals_; }
  [[nodiscard]] const Buffer<Junction<T>>& junctions() const { return junctions_; }
  [[nodiscard]] Index pinned_ends() const { return ends_.size(); }

  void clear() {
    intervals_.resize(0);
    junctions_.resize(0);
    touches_.resize(0);
  }

  void mark(Mesh<T>& mesh) const {
    for (const auto& [from, middle, to, singular] : intervals_) mesh.bracket(from, middle, to, singular);
  }
  /// Goes along with the nodes of a mesh that have moved.
  void follow(const Mesh<T>& before, const Mesh<T>& after) {
    const auto carry = [&](T& offset) { offset = after[before.locate(offset)].offset; };
    for (Bracket<T>& bracket : intervals_) {
      carry(bracket.from);
      carry(bracket.middle);
      carry(bracket.to);
    }
    for (Junction<T>& touch : touches_) carry(touch.offset);
  }
  /// Restates the rows at the touches and the pinned ends.
  void reduce_rows(const Mesh<T>& mesh, PathValues<T>& path) const {
    for (const Junction<T>& touch : touches_)
      path.reduce_to_touch(touch.seen.row, mesh.locate(touch.offset), touch.bend);
    for (const PinnedEnd& end : ends_) path.reduce_to_rate(end);
  }

  /// Places the finer solution's sightings. With only one solution, it stands for both.
  [[gnu::cold]] void assess(const Solutions& pair, const Activity<T>& activity,
                            Buffer<Sighting<T>>& sightings) {
    JunctionLocator<T> locator{pair.coarse, pair.fine,  activity,   probe_,   pair.size,
                               tolerance_,  pair.haste, intervals_, touches_, sightings};
    junctions_.resize(0);
    for (Index j = 0; j < sightings.size(); ++j) {
      if (sightings[j].row < 0 || note_pinned_end(sightings[j], pair.fine.path, activity)) continue;
      Junction<T> junction = locator.place(j);
      junction.singular = locator.beside_singular_arc(junction);
      junctions_.insert(junction, &Junction<T>::offset);
    }
    charge_sharers();
    wait_for_lost_jumps();
    charge_blurs(locator);
  }

  /// Whether it ends an arc of a row of order 3 or more. No optimum joins such an arc smoothly: its touch
  /// points pile up.
  static bool piles_up(const Junction<T>& junction, const Activity<T>& activity) {
    return junction.seen.contact != Contact::touch &&
           activity.order(junction.seen.row) >= Limit::piling_order;
  }

  /// Marks the steps of such arcs. Returns whether there are any, and forgets the errors of their ends.
  [[gnu::cold]] bool loosen_pile_ups(const Activity<T>& activity, Mesh<T>& mesh) {
    bool any = false;
    for (Index c = 0; c < activity.rows.size(); ++c) {
      T from = -1;  // while no arc has been entered
      // An arc with only one junction reaches to an end of its phase.
      const auto loosen = [&](T to) {
        const Index phase = mesh[mesh.locate(from >= 0 ? from : to)].phase;
        mesh.loosen(std::max(mesh.locate(from) - 1, mesh.begin_of(phase)),
                    std::min(mesh.locate(to) + 1, mesh.end_of(phase) - 1));
        any = true;
        from = -1;
      };
      for (Junction<T>& junction : junctions_) {
        if (junction.seen.row != c || !piles_up(junction, activity)) continue;
        if (from >= 0 && mesh[mesh.locate(from)].phase != mesh[mesh.locate(junction.offset)].phase)
          loosen(mesh.horizon());
        junction = {junction.offset, junction.seen, junction.bracket, 0, 0, false};
        if (junction.seen.contact == Contact::entry) from = junction.offset;
        if (junction.seen.contact == Contact::exit) loosen(junction.offset);
      }
      if (from >= 0) loosen(mesh.horizon());
    }
    return any;
  }

  /// Forgets the errors of the junctions in a span. They keep their brackets.
  void forgive(T from, T to) {
    for (Junction<T>& junction : junctions_) {
      if (junction.offset >= from && junction.offset <= to) junction.error = junction.local_error = 0;
    }
  }

  [[nodiscard]] T error() const {
    T largest = 0;
    for (const Junction<T>& junction : junctions_) largest = worse(largest, junction.error);
    return largest;
  }

  /// A row is broken between stages that all keep it. If it is `deep`, the junctions there are only those of
  /// its leap.
  void add_missed(const Sighting<T>& seen, bool deep) {
    const auto missed = Junction<T>::rough(seen);
    const auto leap = [&](const Junction<T>& other) {
      return deep && other.seen.row == seen.row &&
             std::abs(other.offset - missed.offset) < 2 * missed.half_width;
    };
    junctions_.resize(std::remove_if(junctions_.begin(), junctions_.end(), leap) - junctions_.begin());
    junctions_.insert(missed, &Junction<T>::offset);
  }

  /// Lays the next brackets, around the junctions last found. Those that overlap become one.
  [[gnu::cold]] void advance(const Mesh<T>& mesh) {
    intervals_.resize(0);
    junctions_.sort(&Junction<T>::next);
    for (const Junction<T>& junction : junctions_) {
      const T half = std::min(junction.half_width, room_around(junction, mesh));
      if (!(half > Limit::least_width * mesh.rounding())) continue;
      Bracket<T> next{junction.next - half, junction.next, junction.next + half, junction.singular};
      // A sliver between two brackets would be no step to continue from.
      for (Index count = intervals_.size(); count > 0 && next.from < intervals_[count - 1].to + half;
           intervals_.resize(--count))
        next = {std::min(next.from, intervals_[count - 1].from), intervals_[count - 1].middle,
                std::max(next.to, intervals_[count - 1].to), next.singular || intervals_[count - 1].singular};
      intervals_.append(next);
    }
    touches_.resize(0);
    for (Junction<T> touch : junctions_) {
      const Bracket<T>* own = std::find_if(intervals_.begin(), intervals_.end(),
                                           [&touch](const Bracket<T>& each) { return each.to > touch.next; });
      if (!(touch.bend > 0) || own == intervals_.end() || own->from > touch.next) continue;
      touch.offset = own->middle;
      touches_.append(touch);
    }
  }

  Breach<T> blurred;  // the worst soft row that rounding blurs beyond the tolerance; its excess is that error

 private:
  /// A bracket is closed on its first junction, which misplaces any other in it.
  void charge_sharers() {
    const Junction<T>* first = nullptr;
    for (Junction<T>& junction : junctions_) {
      if (junction.bracket < 0) continue;
      if (first == nullptr || first->bracket != junction.bracket) first = &junction;
      junction.error = std::max(junction.error, junction.sensitivity * (junction.offset - first->offset));
    }
  }

  /// The jumps' times depend on one another. While one is held out of its place, narrowing the others'
  /// brackets would hold them out of theirs, and they would only take turns at moving.
  void wait_for_lost_jumps() {
    T widest = 0;
    for (const Junction<T>& junction : junctions_) {
      if (junction.jumps && junction.unplaced()) widest = std::max(widest, junction.half_width);
    }
    for (Junction<T>& junction : junctions_) {
      if (!junction.jumps || junction.bracket < 0) continue;
      const T half = intervals_[junction.bracket].width() / 2;
      junction.half_width = std::max(junction.half_width, std::min(widest, half));
    }
  }

  void charge_blurs(const JunctionLocator<T>& locator) {
    blurred = {};
    for (Junction<T>* entry = junctions_.begin(); entry != junctions_.end(); ++entry) {
      const Index row = entry->seen.row;
      const Junction<T>* exit = std::find_if(
          entry + 1, junctions_.end(), [row](const Junction<T>& other) { return other.seen.row == row; });
      if (entry->seen.contact != Contact::entry || exit == junctions_.end()) continue;
      const T error = locator.blur(row, entry->offset, exit->offset);
      entry->error = std::max(entry->error, error);
      if (error > std::max(tolerance_, blurred.excess))
        blurred = {row, locator.fine.path.mesh[0].time + entry->offset, error};
    }
  }

  /// A contact in the first or last step may be only the doing of that end. Returns whether this is such a
  /// one.
  bool note_pinned_end(const Sighting<T>& seen, const Interpolant<T>& path, const Activity<T>& activity) {
    const PinnedEnd end{seen.row, seen.late > path.mesh[path.mesh.steps() - 1].offset};
    if (!(end.last || seen.early < path.mesh[1].offset) || activity.order(seen.row) < 2 ||
        std::find(ends_.begin(), ends_.end(), end) != ends_.end() || !activity.pinned(end, path, probe_))
      return false;
    ends_.append(end);
    return true;
  }

  /// The half-width that the ends, the breakpoints, and the junctions that are known to be others leave.
  [[nodiscard]] T room_around(const Junction<T>& junction, const Mesh<T>& mesh) const {
    T room = infinity<T>;
    for (Index k = 0; k <= mesh.steps(); ++k) {
      if (k == 0 || k == mesh.steps() || mesh[k].breakpoint)
        room = std::min(room, Limit::room_to_end * std::abs(mesh[k].offset - junction.next));
    }
    for (const Junction<T>& other : junctions_) {
      const T distance = std::abs(other.next - junction.next);
      if (distance > std::max(junction.half_width, other.half_width))
        room = std::min(room, Limit::room_to_junction * distance);
    }
    return room;
  }

  RowProbe<T>& probe_;
  const T tolerance_;
  Buffer<Bracket<T>> intervals_;
  Buffer<Junction<T>> junctions_, touches_;
  Buffer<PinnedEnd> ends_;
};

}  // namespace rklqr::detail

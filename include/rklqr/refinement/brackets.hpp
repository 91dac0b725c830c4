#pragma once

#include <rklqr/refinement/crossing.hpp>
#include <rklqr/refinement/sightings.hpp>

namespace rklqr::detail {

/// The junctions of a restricted problem. Each gets a bracket: a short step of its own, which shrinks around
/// it from mesh to mesh. No arc is ever imposed, so a wrong guess of their order cannot give a wrong answer.
template <std::floating_point T>
class Brackets {
  using Limit = BracketThresholds<T>;

 public:
  struct Interval {
    T from, middle, to;
  };

  /// A sighting, placed as well as this pair of solutions allows.
  struct Junction {
    T offset;
    Sighting<T> seen;
    Index bracket;  // that holds it, or -1
    T half_width;   // that it should get next
    T error;        // that it leaves, in the sense of the tolerance
    bool jumps;
    T bend = 0;       // of a touch that is known to be one
    T next = offset;  // the middle of its next bracket
  };

  struct Solutions {
    const Result<T>& coarse;
    const Result<T>& fine;
    const T* size;  // of each entry of x and u
    T haste;        // above 1 if meshes have stopped helping, so that brackets should shrink further
    bool affine;    // the controls have no curvature, so they leave a bound by a jump
  };

  Brackets(const Rows<T>& rows, RowProbe<T>& probe, T tolerance)
      : rows_(rows), probe_(probe), tolerance_(tolerance) {}

  /// Those of the present meshes, in order.
  [[nodiscard]] const Buffer<Interval>& intervals() const { return intervals_; }
  [[nodiscard]] const Buffer<Junction>& junctions() const { return junctions_; }
  void clear() {
    intervals_.resize(0);
    junctions_.resize(0);
    touches_.resize(0);
  }

  void mark(Mesh<T>& mesh) const {
    for (const auto& [from, middle, to] : intervals_) mesh.bracket(from, middle, to);
  }
  void reduce_touches(const Mesh<T>& mesh, PathValues<T>& path) const {
    for (const Junction& touch : touches_)
      path.reduce_to_touch(touch.seen.row, mesh.locate(touch.offset), touch.bend);
  }

  /// Finds the finer solution's junctions. `depth` is the relative error of its states.
  [[gnu::cold]] void assess(const Solutions& pair, const Activity<T>& activity, T depth) {
    const Mesh<T>& mesh = pair.fine.path.mesh;
    sightings_.resize(0);
    for (Index c = 0; c < rows_.size(); ++c) {
      if (!rows_[c].equality && !rows_[c].terminal())
        sight_runs(activity, mesh, *pair.fine.scheme, c, Limit::depth * depth, sightings_);
    }
    junctions_.resize(0);
    for (Index j = 0; j < sightings_.size(); ++j) {
      if (sightings_[j].row < 0) continue;
      const Junction junction = place(pair, j);
      junctions_.insert(junction, &Junction::offset);
      if (getenv("BR"))
        printf("    row %td contact %d [%.9g %.9g] at %.12g bracket %td w %.1e hw %.1e err %.1e jump %d\n",
               junction.seen.row, int(junction.seen.contact), double(junction.seen.early),
               double(junction.seen.late), double(junction.offset), junction.bracket,
               junction.bracket < 0
                   ? 0.
                   : double(intervals_[junction.bracket].to - intervals_[junction.bracket].from),
               double(junction.half_width), double(junction.error), junction.jumps);  // DBG
    }
  }

  /// Marks the steps where a row of order 3 or more stays on its boundary. No optimum joins such an arc
  /// smoothly: its touch points pile up. Returns whether there are any, and forgets the errors of their ends.
  [[gnu::cold]] bool loosen_pile_ups(const Activity<T>& activity, Mesh<T>& mesh) {
    bool any = false;
    for (Index c = 0; c < rows_.size(); ++c) {
      if (activity.order(c) < Limit::piling_order) continue;
      T from = -1;  // while no arc has been entered
      const auto loosen = [&](T to) {
        for (Index k = std::max<Index>(mesh.locate(from) - 1, 0);
             k <= std::min(mesh.locate(to) + 1, mesh.steps() - 1); ++k)
          mesh.loosen(k);
        any = true;
        from = -1;
      };
      for (Junction& junction : junctions_) {
        if (junction.seen.row != c || junction.seen.contact == Contact::touch) continue;
        junction = {junction.offset, junction.seen, junction.bracket, 0, 0, false};
        if (junction.seen.contact == Contact::entry) from = junction.offset;
        if (junction.seen.contact == Contact::exit) loosen(junction.offset);
      }
      if (from >= 0) loosen(mesh.horizon());
    }
    return any;
  }

  [[nodiscard]] T error() const {
    T largest = 0;
    for (const Junction& junction : junctions_) largest = worse(largest, junction.error);
    return largest;
  }

  /// A row is broken between stages that all keep it.
  /// If it is `deep`, the junctions there are only those of its leap.
  void add_missed(const Sighting<T>& seen, bool deep) {
    const Junction missed = rough(seen);
    const auto leap = [&](const Junction& other) {
      return deep && other.seen.row == seen.row &&
             std::abs(other.offset - missed.offset) < 2 * missed.half_width;
    };
    junctions_.resize(std::remove_if(junctions_.begin(), junctions_.end(), leap) - junctions_.begin());
    junctions_.insert(missed, &Junction::offset);
  }

  /// Lays the next brackets, around the junctions last found. Those that overlap become one.
  [[gnu::cold]] void advance(const Mesh<T>& mesh) {
    intervals_.resize(0);
    junctions_.sort(&Junction::next);
    for (const Junction& junction : junctions_) {
      const T half = std::min(junction.half_width, Limit::room * room_around(junction, mesh));
      if (!(half > least_width(mesh))) continue;
      Interval next{junction.next - half, junction.next, junction.next + half};
      // A sliver between two brackets would be no step to continue from.
      for (Index count = intervals_.size(); count > 0 && next.from < intervals_[count - 1].to + half;
           intervals_.resize(--count))
        next = {std::min(next.from, intervals_[count - 1].from), intervals_[count - 1].middle,
                std::max(next.to, intervals_[count - 1].to)};
      intervals_.append(next);
    }
    touches_.resize(0);
    for (Junction touch : junctions_) {
      const Interval* own = std::find_if(intervals_.begin(), intervals_.end(),
                                         [&touch](const Interval& each) { return each.to > touch.next; });
      if (!(touch.bend > 0) || own == intervals_.end() || own->from > touch.next) continue;
      touch.offset = own->middle;
      touches_.append(touch);
    }
  }

 private:
  static T least_width(const Mesh<T>& mesh) { return 1024 * mesh.rounding(); }

  static Junction rough(const Sighting<T>& seen) {
    return {(seen.early + seen.late) / 2, seen, -1, Limit::first_width * (seen.late - seen.early), 0, false};
  }

  /// The distance to the nearest end, breakpoint, or other junction that is known to be another.
  [[nodiscard]] T room_around(const Junction& junction, const Mesh<T>& mesh) const {
    T room = infinity<T>;
    for (Index k = 0; k <= mesh.steps(); ++k) {
      if (k == 0 || k == mesh.steps() || mesh[k].breakpoint)
        room = std::min(room, std::abs(mesh[k].offset - junction.next));
    }
    for (const Junction& other : junctions_) {
      const T distance = std::abs(other.next - junction.next);
      if (distance > std::max(junction.half_width, other.half_width))
        room = std::min(room, distance / Limit::room / 3);
    }
    return room;
  }

  /// The bracket that a sighting is in or beside, or -1.
  [[nodiscard]] Index bracket_of(const Sighting<T>& seen, const Solutions& pair) const {
    Index nearest = -1;
    T least = infinity<T>;
    for (Index b = 0; b < intervals_.size(); ++b) {
      const T distance = std::max(intervals_[b].from - seen.late, seen.early - intervals_[b].to);
      if (distance < std::min(least, Limit::reach * crossing(pair.fine, b, pair).beside())) {
        least = distance;
        nearest = b;
      }
    }
    return nearest;
  }

  Crossing<T> crossing(const Result<T>& result, Index b, const Solutions& pair) const {
    return {result, intervals_[b].from, intervals_[b].to, pair.size + result.path.n};
  }

  /// Sighting j. An entry whose exit follows at once is one touch, if the control is continuous there.
  Junction place(const Solutions& pair, Index j) {
    const Sighting<T> seen = sightings_[j];
    const Mesh<T>& mesh = pair.fine.path.mesh;
    const Index k = mesh.locate(seen.late);
    if (mesh[k].breakpoint && k > 0 && mesh[k].offset >= seen.early)
      return {mesh[k].offset, seen, -1, 0, 0, false};
    const Index b = bracket_of(seen, pair);
    Sighting<T>* const exit =
        std::find_if(&sightings_[j] + 1, sightings_.end(),
                     [&seen](const Sighting<T>& other) { return other.row == seen.row; });
    if (seen.contact == Contact::entry && exit != sightings_.end() &&
        (b >= 0 ? bracket_of(*exit, pair) == b
                : exit->early - seen.late <= exit->late - exit->early + seen.late - seen.early)) {
      const Sighting<T> both{seen.early, exit->late, seen.row, Contact::touch};
      const Junction touch = b >= 0 ? locate(pair, both, b) : rough_touch(pair, both);
      if (b < 0 || is_touch(pair, touch, b)) {
        exit->row = -1;
        return touch;
      }
      // One kink, at the end of an arc whose multiplier is too small to show.
      const Junction end = locate(pair, {both.early, both.late, seen.row, Contact::entry}, b);
      if (end.bracket >= 0 && !end.jumps && !rows_[seen.row].mixed && is_reduced(seen.row, b)) {
        exit->row = -1;
        return {end.offset, end.seen, b, end.half_width, std::max(end.error, 2 * tolerance_), false};
      }
    }
    return b >= 0 && !shares_bracket_with_own_row(pair, j, b) ? locate(pair, seen, b) : unplaced(pair, seen);
  }

  /// A short boundary arc would make the control jump there, or miss the row's peak.
  [[nodiscard]] bool is_touch(const Solutions& pair, const Junction& touch, Index b) const {
    const Crossing<T> fine = crossing(pair.fine, b, pair);
    const Index v = fine.most_changed_control();
    return !rows_[touch.seen.row].mixed && touch.bend > 0 &&
           std::abs(fine.gap(v, touch.offset)) <=
               std::max(tolerance_, Limit::continuity * fine.widest_gap(v));
  }

  [[nodiscard]] bool is_reduced(Index row, Index b) const {
    return std::any_of(touches_.begin(), touches_.end(), [&](const Junction& each) {
      return each.seen.row == row && each.offset == intervals_[b].middle;
    });
  }

  Junction rough_touch(const Solutions& pair, const Sighting<T>& seen) const {
    const auto value = [&](T offset) {
      const auto [k, fraction] = pair.fine.path.place_of_offset(offset);
      probe_.evaluate(pair.fine.path, k, fraction);
      return probe_.value(seen.row);
    };
    Junction touch = unplaced(pair, seen);
    const T d = (seen.late - seen.early) / 2;
    if (!rows_[seen.row].mixed)
      touch.bend = (2 * value(touch.offset) - value(seen.early) - value(seen.late)) / (d * d);
    return touch;
  }

  [[nodiscard]] bool shares_bracket_with_own_row(const Solutions& pair, Index j, Index b) const {
    return std::any_of(sightings_.begin(), sightings_.end(), [&](const Sighting<T>& other) {
      return &other != &sightings_[j] && other.row == sightings_[j].row && bracket_of(other, pair) == b;
    });
  }

  /// The meshes' comparison judges a junction outside the brackets, but sees nothing of one inside.
  Junction unplaced(const Solutions& pair, const Sighting<T>& seen) const {
    Junction junction = rough(seen);
    const Mesh<T>& mesh = pair.fine.path.mesh;
    const Index k = mesh.locate(junction.offset);
    if (mesh[k].bracketed) junction.error = junction.half_width / mesh.horizon();
    junction.half_width =
        std::min(junction.half_width, std::max(mesh.length(k), (seen.late - seen.early) / 2));
    return junction;
  }

  Junction locate(const Solutions& pair, const Sighting<T>& seen, Index b) const {
    const auto [from, middle, to] = intervals_[b];
    const T width = to - from;
    const T horizon = pair.fine.path.mesh.horizon();
    const Crossing<T> fine = crossing(pair.fine, b, pair);
    const Index v =
        rows_[seen.row].on_control_bound() ? rows_[seen.row].component : fine.most_changed_control();
    const bool touch = seen.contact == Contact::touch;
    const bool smooth = fine.widest_gap(v) <= Limit::aim * tolerance_;
    const bool jumps = !smooth && !touch &&
                       (std::isnan(fine.kink(v)) || (pair.affine && rows_[seen.row].on_control_bound()));
    const auto offset_in = [&](const Crossing<T>& each) {
      return jumps ? each.jump(v) : touch ? each.peak(seen.row, probe_).offset : each.kink(v);
    };
    Junction found{
        offset_in(fine), seen, b, width / 2, 0, jumps, touch ? fine.peak(seen.row, probe_).bend : 0};
    const bool inside = std::abs(found.offset - (from + to) / 2) < (T(0.5) - Limit::edge) * width;
    if (smooth && !inside) return {middle, seen, b, width / 2, 0, false};
    // The error in the sense of the tolerance for each unit that the junction is misplaced by.
    const T sensitivity = jumps ? 1 / horizon : 2 * fine.widest_gap(v) / width;
    const T shift = std::abs(found.offset - middle);
    const T difference = std::abs(found.offset - offset_in(crossing(pair.coarse, b, pair)));
    const T doubt = std::isnan(difference) ? width / 2 : difference;
    if (!inside) return recover(found, intervals_[b], shift + doubt, sensitivity);
    const bool pinned = touch && !is_reduced(seen.row, b);
    const T second_order =
        Limit::misplacement * shift * width / std::max(fine.beside(), Limit::time_scale * horizon);
    // A jump that both meshes leave on the node may lie anywhere between the stages beside it.
    const Scheme<T>& scheme = *pair.fine.scheme;
    const T unseen = width / 4 * std::max(scheme.b[0], scheme.b[scheme.stages - 1]) / 2;
    const T misplacement = pinned                                     ? shift + width / 16
                           : jumps && shift < Limit::on_node * unseen ? unseen
                                                                      : second_order;
    const T least = jumps ? Limit::least_shrinkage * width : Limit::least_share * fine.beside() / pair.haste;
    found.error =
        std::max(sensitivity * (misplacement + doubt), touch ? std::abs(fine.gap(v, found.offset)) : 0);
    found.half_width = std::min(std::max(Limit::margin * (misplacement + doubt), least), width / 2);
    if (jumps && found.error < Limit::aim * tolerance_) found.half_width = width / 2;
    // Where the steps beside it are too long to place it, the stages inside do better.
    if (found.half_width == width / 2 && seen.early > from && seen.late < to &&
        Limit::margin * doubt > width / 2) {
      found.next = rough(seen).offset;
      found.half_width = std::min(rough(seen).half_width, width / 2);
    }
    return found;
  }

  /// A junction that is not well inside its bracket. `distance` is how far from the middle it may be.
  Junction recover(const Junction& found, const Interval& bracket, T distance, T sensitivity) const {
    const T width = bracket.to - bracket.from;
    Junction lost = rough(found.seen);
    lost.jumps = found.jumps;
    if (!found.jumps && !std::isnan(found.offset)) {
      lost.next = lost.offset = found.offset;
      lost.half_width = std::max(width / 2, distance);
      lost.bend = found.bend;
    } else if (found.seen.late >= bracket.from && found.seen.early <= bracket.to &&
               Limit::growth * width < lost.half_width) {
      lost.next = lost.offset = std::clamp(lost.offset, bracket.from, bracket.to);
      lost.half_width = Limit::growth * width;
    }
    lost.error = std::max(sensitivity * lost.half_width, 2 * tolerance_);
    return lost;
  }

  const Rows<T>& rows_;
  RowProbe<T>& probe_;
  const T tolerance_;
  Buffer<Interval> intervals_;
  Buffer<Sighting<T>> sightings_;
  Buffer<Junction> junctions_, touches_;
};

}  // namespace rklqr::detail

#pragma once

#include <rklqr/junctions/reading.hpp>

namespace rklqr::detail {

/// Reads the junctions at which a row changes sides and the control does not jump.
template <std::floating_point T>
class ContactReader {
  using Limit = JunctionThresholds<T>;
  using Kind = typename Junction<T>::Kind;

 public:
  ContactReader(const Result<T>& result, SideTable<T>& table, RowProbe<T>& probe, const Structure<T>& imposed,
                Reading<T>& reading)
      : result_(result),
        table_(table),
        rows_(table.activity.rows),
        mesh_(table.mesh),
        s_(table.s),
        probe_(probe),
        imposed_(imposed),
        reading_(reading) {}

  /// Takes out of the table the runs that are no boundary arcs: touches, pile-ups of them, and pinned ends.
  [[gnu::cold]] void read_touches() {
    for (const Junction<T>& touch : imposed_.junctions) {
      if (touch.kind == Kind::touch &&
          table_.activity.active(mesh_.locate(touch.offset) - 1, touch.row, s_ + 1))
        reading_.structure.junctions.append(touch);
    }
    for (Index c = 0; c < rows_.size(); ++c) {
      table_.for_runs(c, [&](Index first, Index end) {
        if (table_.order(c) >= 2 || (table_.order(c) == 1 && is_beyond_controls(c, first, end)))
          read_run(c, first, end);
      });
    }
  }

  /// The changes of side that are left, and that no jump accounts for.
  [[gnu::cold]] void read_kinks() {
    for (Index c = 0; c < rows_.size(); ++c) {
      for (Index j = 1; j < table_.stages() && !rows_[c].equality; ++j) {
        if (table_.at(c, j - 1) != table_.at(c, j) && mesh_[(j - 1) / s_].phase == mesh_[j / s_].phase)
          read_change(c, j);
      }
    }
  }

 private:
  void read_run(Index c, Index first, Index end) {
    bool any_broken = false;
    for (Index j = first; j < end; ++j) any_broken = any_broken || table_.at(c, j) == RowSide::broken;
    if (any_broken || table_.activity.role(first / s_, c, first % s_) == RowRole::equality) return;
    const bool brief = end - first <= Limit::touch_stages;
    if (!brief && table_.order(c) < Limit::piling_order) return;
    table_.fill(c, first, end, RowSide::clear);
    if (!brief) return add_pile_up(c, first, end);
    if (pins_end(c, first, end) || table_.is_cut(first) || table_.is_cut(end)) return;
    T moment = 0;
    T mass = 0;
    for (Index j = first; j < end; ++j) {
      const T own = table_.weight(j) * std::max(table_.density(c, j), epsilon<T>);
      moment += own * table_.offset(j);
      mass += own;
    }
    reading_.structure.junctions.append({Kind::touch, moment / mass, c});
  }

  void add_pile_up(Index c, Index first, Index end) {
    reading_.pile_ups.append({table_.offset(first), table_.offset(end - 1)});
    if (!table_.is_cut(first))
      reading_.nodeless.append({Kind::kink, table_.offset(first), c, RowSide::clear, RowSide::boundary});
    if (!table_.is_cut(end))
      reading_.nodeless.append({Kind::kink, table_.offset(end - 1), c, RowSide::boundary, RowSide::clear});
  }

  /// A contact in the first or last step may be only the doing of that end.
  bool pins_end(Index c, Index first, Index end) {
    const PinnedEnd pinned{c, end > table_.stages() - s_};
    const Buffer<PinnedEnd>& known = imposed_.pinned_ends;
    if (!(pinned.last || first < s_) || std::find(known.begin(), known.end(), pinned) != known.end() ||
        !table_.activity.pinned(pinned, result_.path, probe_))
      return false;
    reading_.structure.pinned_ends.append(pinned);
    return true;
  }

  /// On the way into stage j.
  void read_change(Index c, Index j) {
    const T from = table_.offset(j - 1);
    const T to = table_.offset(j);
    Junction<T> found{Kind::kink, (from + to) / 2, c, table_.at(c, j - 1), table_.at(c, j)};
    if (table_.is_cut(j)) {
      found.offset = mesh_[j / s_].offset;
      return reading_.nodeless.append(found);
    }
    if (is_in_jump(c, from, to)) return;
    const bool passes =
        !rows_[c].mixed && found.before != RowSide::boundary && found.after != RowSide::boundary;
    if (!passes && !rows_[c].mixed && is_redundant(c, found.after == RowSide::boundary ? j : j - 1))
      return reading_.nodeless.append(found);
    const bool affine = !passes && table_.acts_only_on_affine(c);
    const Index partner = affine ? partner_of(c, j) : -1;
    if (affine && partner < 0) return reading_.mark_unresolved((j - 1) / s_, j / s_ + 1);
    if (affine && found.after != RowSide::boundary) return;
    const auto add = [&](const Junction<T>& junction) {
      reading_.structure.junctions.append(junction);
      if (affine) reading_.structure.junctions.append(junction.handed_over_by(partner));
    };
    if (passes) found.kind = Kind::jump;
    const Junction<T>* known = imposed_.find(from, to, [&found](const Junction<T>& each) {
      return each.kind == found.kind && each.row == found.row && each.before == found.before &&
             each.after == found.after;
    });
    if (known != nullptr) return add(*known);
    if (passes) found.offset = secant(c, j - 1, j, from, to);
    // A row that reads the control has a slack until its junction. One of order 2 has an impulse there.
    const bool enters = found.after == RowSide::boundary;
    const Index outside = enters ? j - 1 : j;
    if (rows_[c].mixed && !table_.is_cut(enters ? j - 1 : j + 1))
      found.offset = secant(c, outside, enters ? j - 2 : j + 1, from, to);
    if (!passes && table_.order(c) >= 2) found.offset = enters ? to : from;
    found.early = passes ? from : found.offset;
    found.late = passes ? to : found.offset;
    add(found);
  }

  /// A row on the same controls that changes the other way on the way into stage j, or -1.
  [[nodiscard]] Index partner_of(Index c, Index j) const {
    for (Index other = 0; other < rows_.size() && rows_[c].mixed; ++other) {
      if (rows_[other].mixed && table_.controls(other).meets(table_.controls(c)) &&
          table_.at(other, j - 1) == table_.at(c, j) && table_.at(other, j) == table_.at(c, j - 1))
        return other;
    }
    return -1;
  }

  /// Whether other rows set all the controls that a row on the state acts on, at stage j.
  [[nodiscard]] bool is_redundant(Index c, Index j) const {
    ControlSet set;
    for (Index other = 0; other < rows_.size(); ++other)
      set.add(rows_[other].mixed && table_.at(other, j) == RowSide::boundary ? table_.controls(other)
                                                                             : ControlSet{});
    return table_.acts_only_on_affine(c) && set.contains(table_.controls(c));
  }

  /// Whether the same rows set all the controls that row c acts on, from before a run of stages until after
  /// it. Row c is then as smooth there as one of a higher order.
  [[nodiscard]] bool is_beyond_controls(Index c, Index first, Index end) const {
    if (table_.is_cut(first) || table_.is_cut(end)) return false;
    ControlSet set;
    for (Index other = 0; other < rows_.size(); ++other) {
      bool holds = rows_[other].mixed;
      for (Index j = first - 1; j <= end; ++j) holds = holds && table_.at(other, j) == RowSide::boundary;
      if (holds) set.add(table_.controls(other));
    }
    return set.contains(table_.controls(c));
  }

  /// Whether the change of row c between two offsets is part of a jump, or of its blur.
  [[nodiscard]] bool is_in_jump(Index c, T from, T to) const {
    return std::any_of(
        reading_.structure.junctions.begin(), reading_.structure.junctions.end(),
        [&](const Junction<T>& each) {
          const bool concerns = each.row == c || (rows_[c].mixed && each.controls.meets(table_.controls(c)));
          // The state may be on its boundary a little before the control has left its own.
          const T margin = each.row == c && !rows_[c].mixed ? mesh_.length(mesh_.locate(from)) : 0;
          return each.kind == Kind::jump && each.controls != ControlSet{} && concerns &&
                 each.early - margin <= to && each.late + margin >= from;
        });
  }

  /// Where the line through the slacks of two stages is zero, but between two offsets.
  [[nodiscard]] T secant(Index c, Index one, Index other, T from, T to) const {
    const T share = table_.slack(c, one) / (table_.slack(c, one) - table_.slack(c, other));
    const T root = table_.offset(one) + share * (table_.offset(other) - table_.offset(one));
    return root >= from && root <= to ? root : (from + to) / 2;
  }

  const Result<T>& result_;
  SideTable<T>& table_;
  const Rows<T>& rows_;
  const Mesh<T>& mesh_;
  const Index s_;
  RowProbe<T>& probe_;
  const Structure<T>& imposed_;  // that the solution was found with
  Reading<T>& reading_;
};

}  // namespace rklqr::detail

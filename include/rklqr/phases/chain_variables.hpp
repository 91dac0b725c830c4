#pragma once

#include <rklqr/phases/signature.hpp>
#include <rklqr/phases/slots.hpp>
#include <rklqr/phases/timetable.hpp>

namespace rklqr::detail {

/// Lays out the solver's variables for a chain, and sets its clocks. The states are the users' own, padded to
/// the largest number, and then constants:
///   copies of the first phase's free starts, which carry them to a boundary constraint;
///   copies of a later phase's start, if that phase has a boundary constraint of its own;
///   the clocks' s and y, if some phase needs them.
template <std::floating_point T>
class ChainVariables {
  using Form = typename Clock<T>::template Form<T>;

 public:
  /// Rows on a phase's clock that are no bounds.
  struct TimeRows {
    Buffer<Form> inequalities, equalities;
  };

  /// Fills in all of `model` but its functions. A phase keeps at least this share of its guessed length.
  [[gnu::cold]] ChainVariables(const Chain<T>& chain, const Timetable<T>& timetable, T least_share,
                               Model<T>& model)
      : phases(std::size_t(chain.size())),
        time_rows(phases.size()),
        chain_(chain),
        model_(model),
        least_share_(least_share) {
    model.phases = phases;
    model.hold = chain[0].model->hold;
    lay_out_states();
    lay_out_controls();
    T start = chain.t0();
    for (Index j = 0; j < chain.size(); start += timetable[j++].duration) {
      set_clock(j, start, timetable[j]);
      set_states(j, timetable[j]);
    }
    if (model.start_time >= 0) compare_phases();
    model.t0 = chain.t0();
    model.tf = phases.back().clock.end;
    model.x0 = phases[0].x0.data();
    model.u_ref = phases[0].u0.data();
    model.x_min = phases[0].x_min.data();
    model.x_max = phases[0].x_max.data();
    model.breakpoints = breakpoints_.data();
    model.breakpoint_count = breakpoints_.size();
  }

  static bool has_boundary(const Model<T>& own) {
    return own.boundary != nullptr || own.boundary_inequality != nullptr;
  }

  /// The part of a phase's span in which its breakpoints count.
  static Interval<T> within_margins(const Statement<T>& phase, const Clock<T>& clock, Interval<T> span) {
    const T margin = phase.margin * (span.end - span.begin);
    return {span.begin + T(clock.setting.moves) * margin,
            span.end - T(clock.setting.moves || clock.setting.stretches) * margin};
  }

  /// What is left of the guessed time between an end and the nearest breakpoint is at least this share of it.
  static constexpr T least_beside_breakpoint = T(1) / 64;

  std::vector<Phase<T>> phases;
  std::vector<TimeRows> time_rows;
  Buffer<Index> copy_of_start;  // for each state of the first phase; -1 if it has none
  Index first_local_copy = 0;
  bool has_controls = false;  // some phase does

 private:
  /// Controls can share a slot if their bounds are of one shape, since a scale and a shift then make those
  /// equal.
  struct ControlKey {
    bool operator==(const ControlKey&) const = default;
    bool has_low, has_high, fixed, affine;
  };

  Phase<T>& phase(Index j) { return phases[std::size_t(j)]; }

  void lay_out_states() {
    const Model<T>& first = *chain_[0].model;
    Index local_copies = 0;
    bool moves = false;
    bool stretches = false;
    for (Index j = 0; j < chain_.size(); ++j) {
      const Model<T>& own = *chain_[j].model;
      model_.n = std::max(model_.n, own.n);
      if (j > 0 && has_boundary(own)) local_copies = std::max(local_copies, own.n);
      moves = stretches;
      stretches = stretches || chain_[j].range.free;
    }
    model_.own_states = model_.n;
    model_.free_starts = first.free_starts;
    for (Index e = 0; e < model_.n; ++e) unknowns_.append(e < first.n ? first.start_unknown[e] : -1);
    const auto add_state = [this](Index unknown) {
      unknowns_.append(unknown);
      return model_.n++;
    };
    const bool copies =
        has_boundary(first) || chain_.boundary != nullptr || chain_.boundary_inequality != nullptr;
    for (Index e = 0; e < first.n; ++e)
      copy_of_start.append(copies && first.starts_free(e) ? add_state(first.start_unknown[e]) : -1);
    first_local_copy = model_.n;
    for (Index e = 0; e < local_copies; ++e) add_state(-1);
    if (moves) model_.start_time = add_state(-1);
    if (stretches) model_.duration = add_state(model_.free_starts++);
    model_.start_unknown = unknowns_.data();
  }

  void lay_out_controls() {
    Slots<ControlKey> slots;
    for (Index j = 0; j < chain_.size(); ++j) {
      const Model<T>& own = *(phase(j).own = chain_[j].model);
      for (Index v = 0; v < own.m; ++v) {
        const T low = own.u_min[v];
        const T high = own.u_max[v];
        const Index slot =
            slots.take({std::isfinite(low), std::isfinite(high), low == high, own.enters_linearly(v)}, j);
        if (slot == low_.size()) add_slot(low, high, own.enters_linearly(v));
        const T scale =
            std::isfinite(high - low) && high > low ? (high - low) / (high_[slot] - low_[slot]) : 1;
        const T shift = std::isfinite(low)    ? low - scale * low_[slot]
                        : std::isfinite(high) ? high - high_[slot]
                                              : 0;
        phase(j).controls.append({slot, scale, shift});
      }
      model_.bounded = model_.bounded || own.bounded;
    }
    // The iteration needs a control, if only an idle one.
    has_controls = low_.size() > 0;
    if (!has_controls) add_slot(-infinity<T>, infinity<T>, false);
    model_.m = low_.size();
    model_.u_min = low_.data();
    model_.u_max = high_.data();
    if (std::find(affine_.begin(), affine_.end(), true) != affine_.end()) model_.affine = affine_.data();
    for (Phase<T>& each : phases) {
      for (Index slot = 0; slot < model_.m; ++slot) each.control_in_slot.append(-1);
      for (Index v = 0; v < each.controls.size(); ++v) each.control_in_slot[each.controls[v].slot] = v;
      for (Index slot = 0; slot < model_.m; ++slot) {
        const Index v = each.control_in_slot[slot];
        each.u0.append(v < 0 ? model_.clamp(slot, 0)
                             : model_.clamp(slot, each.controls[v].in_slot(each.own->starting_control(v))));
      }
    }
  }

  void compare_phases() {
    Signature<T> signature(chain_);
    for (Index j = 0; j < chain_.size(); ++j) {
      if (!chain_[j].range.free) continue;
      phase(j).signature = signature.of_path(*chain_[j].model);
      phase(j).seamless = signature.is_seamless(chain_[j]);
    }
  }

  void add_slot(T low, T high, bool affine) {
    low_.append(low);
    high_.append(high);
    affine_.append(affine);
  }

  /// In the solver's time a phase has its own length.
  void set_clock(Index j, T start, const typename Timetable<T>::Entry& entry) {
    const Model<T>& own = *chain_[j].model;
    phase(j).own_jump = chain_[j].jump;
    const T begin = j == 0 ? own.t0 : phase(j - 1).clock.end;
    const bool moves = j > 0 && (phase(j - 1).clock.setting.moves || phase(j - 1).clock.setting.stretches);
    Clock<T>& clock = phase(j).clock = {begin,
                                        j == 0 ? own.tf : begin + chain_[j].guessed_duration(),
                                        {chain_.t0(), start, entry.duration, moves, chain_[j].range.free}};
    if (j > 0) breakpoints_.append(begin);
    Interval<T> open = within_margins(chain_[j], clock, {start, start + entry.duration});
    const Interval<T> nearest = outermost_breakpoints(own, open);
    if (entry.drops_first) open.begin = nearest.begin;
    if (entry.drops_last) open.end = nearest.end;
    const bool unmapped = chain_.size() == 1 && !clock.setting.stretches;
    for (const T time : std::span(own.breakpoints, std::size_t(own.breakpoint_count))) {
      if (unmapped || (time > open.begin && time < open.end))
        breakpoints_.append(unmapped ? time : clock.own_time(time));
    }
    const Interval<T> pinned = outermost_breakpoints(own, open);
    if (pinned.begin <= pinned.end && (moves || clock.setting.stretches)) clock.pin(pinned.begin, pinned.end);
  }

  /// The first and the last inside a span; they are out of order if there are none.
  static Interval<T> outermost_breakpoints(const Model<T>& own, Interval<T> open) {
    Interval<T> found{open.end, open.begin};
    for (const T time : std::span(own.breakpoints, std::size_t(own.breakpoint_count))) {
      if (time > open.begin && time < open.end)
        found = {std::min(found.begin, time), std::max(found.end, time)};
    }
    return found;
  }

  void set_states(Index j, const typename Timetable<T>::Entry& entry) {
    Phase<T>& each = phase(j);
    const Model<T>& own = *each.own;
    for (Index e = 0; e < model_.n; ++e) {
      each.x0.append(e < own.n ? own.x0[e] : 0);
      each.x_min.append(e < own.n ? own.x_min[e] : -infinity<T>);
      each.x_max.append(e < own.n ? own.x_max[e] : infinity<T>);
    }
    for (Index e = 0; e < copy_of_start.size(); ++e) {
      if (copy_of_start[e] >= 0) each.x0[copy_of_start[e]] = chain_[0].model->x0[e];
    }
    if (j > 0 && has_boundary(own)) std::copy_n(own.x0, own.n, &each.x0[first_local_copy]);
    if (model_.duration >= 0) each.x0[model_.duration] = entry.first_stretch;
    if (each.clock.setting.moves) limit_start(j);
    if (each.clock.setting.stretches) limit_stretch(j, entry.least);
  }

  /// A phase starts where the one before it ends, and neither end may reach a breakpoint.
  void limit_start(Index j) {
    Phase<T>& each = phase(j);
    const Phase<T>& before = phase(j - 1);
    const Index s = model_.start_time;
    const Clock<T>& clock = each.clock;
    each.x0[s] =
        before.clock.time(before.clock.end).at(before.x0[s], before.x0[model_.duration]) - chain_.t0();
    const T lead = clock.setting.start - clock.setting.t0;
    if (!clock.is_pinned()) return;
    constexpr T usable = 1 - least_beside_breakpoint;
    each.x_max[s] = lead + usable * (clock.first_pinned() - clock.setting.start);
    if (!clock.setting.stretches)
      each.x_min[s] = lead - usable * (clock.setting.start + clock.setting.duration - clock.last_pinned());
  }

  void limit_stretch(Index j, T least_duration) {
    const Clock<T>& clock = phase(j).clock;
    const FinalTime<T>& range = chain_[j].range;
    T& low = phase(j).x_min[model_.duration] = clock.is_pinned() ? least_beside_breakpoint : least_share_;
    T& high = phase(j).x_max[model_.duration];
    const auto limit = [&](const Form& form, T least, T most) {
      if (form.by_start == 0) {
        low = std::max(low, (least - form.constant) / form.by_stretch);
        high = std::min(high, (most - form.constant) / form.by_stretch);
        return;
      }
      TimeRows& rows = time_rows[std::size_t(j)];
      if (least == most)
        return rows.equalities.append({form.constant - most, form.by_start, form.by_stretch});
      if (std::isfinite(least))
        rows.inequalities.append({least - form.constant, -form.by_start, -form.by_stretch});
      if (std::isfinite(most))
        rows.inequalities.append({form.constant - most, form.by_start, form.by_stretch});
    };
    const Form start = clock.time(clock.begin);
    const Form end = clock.time(clock.end);
    // No end comes before the chain's start, nor before its own.
    limit(end, range.earliest > chain_.t0() ? range.earliest : -infinity<T>, range.latest);
    const T shortest = std::max(range.shortest, least_duration);
    limit({end.constant - start.constant, end.by_start - start.by_start, end.by_stretch},
          shortest > 0 ? shortest : -infinity<T>, range.longest);
    high = std::max(high, low);
  }

  const Chain<T>& chain_;
  Model<T>& model_;
  const T least_share_;
  Buffer<Index> unknowns_;
  Buffer<T> low_, high_, breakpoints_;
  Buffer<bool> affine_;
};

}  // namespace rklqr::detail

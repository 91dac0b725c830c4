#pragma once

#include <optional>
#include <rklqr/problem/model.hpp>
#include <rklqr/problem/stack.hpp>
#include <rklqr/problem/widened_function.hpp>
#include <span>

namespace rklqr::detail {

/// Restates a free final time and a boundary constraint with constant states after the user's: a copy of each
/// free start, which carries it to the end, and then the clock's y.
template <std::floating_point T>
class Augmentation {
  using Source = typename WidenedFunction<T>::Source;

 public:
  /// Changes `model`, whose `start_unknown` is `unknowns`. `free_time` says whether there is a y.
  [[gnu::cold]] void apply(Model<T>& model, Buffer<Index>& unknowns, bool free_time) {
    const Model<T> own = model;
    entries_.resize(3 * (2 * own.n + 1));
    const View<T> table{entries_.data(), 3, 2 * own.n + 1};
    const auto add_state = [&](Index e, T start, T low, T high) {
      table(0, e) = start;
      table(1, e) = low;
      table(2, e) = high;
    };
    for (Index e = 0; e < own.n; ++e) add_state(e, own.x0[e], own.x_min[e], own.x_max[e]);
    for (Index e = 0; e < own.n && own.boundary != nullptr; ++e) {
      if (unknowns[e] < 0) continue;
      add_state(model.n++, own.x0[e], -infinity<T>, infinity<T>);
      unknowns.append(Index(unknowns[e]));
    }
    if (free_time) {
      add_state(model.duration = model.n++, 1, -infinity<T>, infinity<T>);
      unknowns.append(model.free_starts++);
      model.clock = &clock;
    }
    model.x0 = table.row(0);
    model.x_min = table.row(1);
    model.x_max = table.row(2);
    model.start_unknown = unknowns.data();
    model.linear = model.quadratic = false;
    widen_all(own, model);
  }

  /// Sets the clock for a guess of the final time, and bounds y to the range given.
  [[gnu::cold]] void set_clock(Model<T>& model, const Model<T>& own, T guess, T earliest, T latest) {
    clock = {own.t0, (guess - own.t0) / (own.tf - own.t0), own.t0};
    breakpoints_.resize(0);
    for (const T time : std::span(own.breakpoints, std::size_t(own.breakpoint_count))) {
      if (!(time > own.t0 && time < guess)) continue;
      clock.anchor = std::max(clock.anchor, time);
      breakpoints_.append(clock.own_time(time));
    }
    model.breakpoints = breakpoints_.data();
    model.breakpoint_count = breakpoints_.size();
    const View<T> table{entries_.data(), 3, 2 * own.n + 1};
    soonest =
        std::max(earliest, clock.anchor + (clock.anchor > own.t0 ? least_after_breakpoint : least_share) *
                                              (guess - clock.anchor));
    table(1, model.duration) = clock.state_for(own.tf, soonest);
    table(2, model.duration) = clock.state_for(own.tf, latest);
  }

  Clock<T> clock;
  T soonest = 0;  // the earliest final time that this clock allows

 private:
  /// Of the guessed time after the anchor: the least that may be left of it.
  static constexpr T least_share = root_epsilon<T>, least_after_breakpoint = T(1) / 64;

  enum Slot : Index {
    dynamics,
    running,
    soft_inequality,  // a cost for each unit of time, like those before it
    path_inequality,
    path_equality,
    terminal,
    terminal_inequality,
    constraint,
    boundary,
    slots
  };

  void widen_all(const Model<T>& own, Model<T>& model) {
    const auto widen = [&](Slot slot, Function<T>* inner) -> Function<T>* {
      if (inner == nullptr) return nullptr;
      const bool timed = slot < terminal;
      const typename WidenedFunction<T>::Timing timing{timed && model.duration >= 0 ? &clock : nullptr,
                                                       model.duration, slot <= soft_inequality};
      WidenedFunction<T>& wide = functions_[slot].emplace(
          *inner, timed ? model.size() : model.n, slot == dynamics ? model.n : inner->outputs, timing);
      for (Index v = 0, copy = own.n; v < inner->inputs; ++v) {
        if (slot != boundary) wide.sources[v] = Source{v < own.n ? v : v - own.n + model.n, 0};
        if (slot == boundary)
          wide.sources[v] =
              v >= own.n ? Source{v - own.n, 0} : Source{model.starts_free(v) ? copy++ : -1, own.x0[v]};
      }
      return &wide;
    };
    model.dynamics = widen(dynamics, own.dynamics);
    model.running = widen(running, own.running);
    model.soft_inequality = widen(soft_inequality, own.soft_inequality);
    model.path_inequality = widen(path_inequality, own.path_inequality);
    model.path_equality = widen(path_equality, own.path_equality);
    model.terminal = widen(terminal, own.terminal);
    model.terminal_inequality = widen(terminal_inequality, own.terminal_inequality);
    Stack<T>& equalities =
        equalities_.emplace(model.n, std::initializer_list<Function<T>*>{widen(constraint, own.constraint),
                                                                         widen(boundary, own.boundary)});
    model.constraint = equalities.whole();
    model.constraints = equalities.outputs;
    model.boundary = nullptr;
    if (own.boundary != nullptr)
      model.constraint_name = own.constraint != nullptr ? "the terminal and boundary constraints together"
                                                        : "the boundary constraint";
  }

  std::optional<WidenedFunction<T>> functions_[slots];
  std::optional<Stack<T>> equalities_;
  Buffer<T> entries_, breakpoints_;
};

}  // namespace rklqr::detail

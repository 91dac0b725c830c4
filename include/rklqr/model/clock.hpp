#pragma once

#include <rklqr/linalg/scalar.hpp>

namespace rklqr::detail {

/// Maps the solver's time in a phase, whose ends are fixed, to the true time, whose ends may be unknowns. Two
/// constant states move them: the time s from t0 to the phase's start, and the stretch y of its length.
/// Breakpoints must stay at their true times, so where there are any, s moves only the part before the first,
/// and y only the part after the last.
template <std::floating_point T>
class Clock {
 public:
  /// constant + by_start s + by_stretch y. X is T, or a pack of it.
  template <class X>
  struct Form {
    [[nodiscard]] X at(X s, X y) const { return constant + by_start * s + by_stretch * y; }

    X constant, by_start, by_stretch;
  };

  /// The guess at which y is 1.
  struct Setting {
    T t0, start, duration;
    bool moves, stretches;  // whether its start, and its length, are unknown
  };

  Clock() = default;
  Clock(T own_begin, T own_end, const Setting& guess)
      : begin(own_begin), end(own_end), setting(guess), pace_(guess.duration / (end - begin)) {
    head_ = middle_ = tail_ = {begin,
                               {guess.moves ? guess.t0 : guess.start, T(guess.moves), 0},
                               {guess.stretches ? 0 : pace_, 0, guess.stretches ? pace_ : 0}};
  }

  /// Keeps the true times from `first` to `last` where they are. Both lie inside the guess.
  void pin(T first, T last) {
    const T lead = setting.start - setting.t0;  // the guess of s
    const T shrinkage = T(setting.moves) / (own_time(first) - begin);
    const T growth = T(setting.moves) / (end - own_time(last));
    head_.rate = {pace_ + shrinkage * lead, -shrinkage, 0};
    middle_ = {own_time(first), {first, 0, 0}, {pace_, 0, 0}};
    tail_ = {own_time(last), {last, 0, 0}, tail_.rate};
    if (!setting.stretches) tail_.rate = {pace_ - growth * lead, growth, 0};
  }

  [[nodiscard]] bool is_pinned() const { return tail_.from > begin; }
  /// The times that were pinned.
  [[nodiscard]] T first_pinned() const { return middle_.time.constant; }
  [[nodiscard]] T last_pinned() const { return tail_.time.constant; }

  /// Of a true time in the guess.
  [[nodiscard]] T own_time(T time) const { return begin + (time - setting.start) / pace_; }

  /// The true time for each unit of the solver's.
  template <class X>
  [[nodiscard]] Form<X> rate(X own) const {
    return form_at(own, &Piece::rate);
  }
  template <class X>
  [[nodiscard]] Form<X> time(X own) const {
    const X elapsed = own - choose(own, head_.from, middle_.from, tail_.from);
    const Form<X> first = form_at(own, &Piece::time);
    const Form<X> speed = rate(own);
    return {first.constant + elapsed * speed.constant, first.by_start + elapsed * speed.by_start,
            elapsed * speed.by_stretch};
  }

  T begin = 0, end = 0;  // in the solver's time
  Setting setting{};

 private:
  /// The true time is linear from the solver's time `from` on.
  struct Piece {
    T from;
    Form<T> time, rate;
  };

  template <class X>
  [[nodiscard]] X choose(X own, T in_head, T in_middle, T in_tail) const {
    return own > tail_.from ? in_tail - X{} : own > middle_.from ? in_middle - X{} : in_head - X{};
  }
  template <class X>
  [[nodiscard]] Form<X> form_at(X own, Form<T> Piece::* which) const {
    const auto part = [&](T Form<T>::* term) {
      return choose(own, (head_.*which).*term, (middle_.*which).*term, (tail_.*which).*term);
    };
    return {part(&Form<T>::constant), part(&Form<T>::by_start), part(&Form<T>::by_stretch)};
  }

  T pace_ = 1;  // the rate in the guess
  Piece head_{}, middle_{}, tail_{};
};

}  // namespace rklqr::detail

#pragma once

#include <rklqr/guess/start.hpp>
#include <rklqr/solution/solution.hpp>

namespace rklqr {

/// A guess of both state and control: callables t -> x and t -> u. They need not obey the dynamics.
template <class State, class Control>
struct Guess {
  State state;
  Control control;
};
template <class State, class Control>
Guess(State, Control) -> Guess<State, Control>;

namespace detail {

/// Writes up to `room` entries of a number or a vector, and returns how many it has.
template <std::floating_point T, class Value>
Index copy_guess(const Value& value, T* out, Index room) {
  if constexpr (std::is_arithmetic_v<Value>) {
    out[0] = T(value);
    return 1;
  } else {
    const auto size = static_cast<Index>(value.size());
    for (Index i = 0; i < std::min(size, room); ++i) out[i] = T(value[i]);
    return size;
  }
}

/// Reads `Part{}(source, t)` from a source of this type.
template <std::floating_point T, class Source, class Part>
typename Start<T>::Reader reader_of(Part /*part*/) {
  return [](const void* source, T t, T* out, Index room) {
    return copy_guess(Part{}(*static_cast<const Source*>(source), t), out, room);
  };
}

template <std::floating_point T>
Start<T> start_of(const Start<T>& start) {
  return start;
}

template <std::floating_point T, class U, int Nx, int Nu>
Start<T> start_of(const Solution<U, Nx, Nu>& solution) {
  using Other = Solution<U, Nx, Nu>;
  if constexpr (std::same_as<U, T>) {
    return {.earlier = &Access::result(solution)};
  } else {
    return {.source = &solution,
            .state = reader_of<T, Other>([](const Other& other, T t) { return other.at(U(t)).x; }),
            .control = reader_of<T, Other>([](const Other& other, T t) { return other.at(U(t)).u; })};
  }
}

template <std::floating_point T, class X, class U>
Start<T> start_of(const Guess<X, U>& guess) {
  return {.source = &guess,
          .state = reader_of<T, Guess<X, U>>([](const Guess<X, U>& both, T t) { return both.state(t); }),
          .control = reader_of<T, Guess<X, U>>([](const Guess<X, U>& both, T t) { return both.control(t); })};
}

template <std::floating_point T, class F>
Start<T> start_of(const F& guess) {
  constexpr bool callable = requires {
    requires !std::derived_from<F, Eigen::EigenBase<F>>;
    requires std::invocable<const F&, T>;
  };
  static_assert(
      callable,
      "rklqr: a guess must be an earlier solution, a callable t -> u, or rklqr::Guess{t -> x, t -> u}");
  if constexpr (callable) {
    return {.source = &guess, .control = reader_of<T, F>([](const F& control, T t) { return control(t); })};
  } else {
    return {};
  }
}

}  // namespace detail
}  // namespace rklqr

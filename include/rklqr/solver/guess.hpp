#pragma once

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

/// Any kind of guess, with its type erased; empty for a cold start. It refers to the user's object.
template <std::floating_point T>
struct Start {
  /// Writes up to `room` entries, and returns how many the user's callable gave.
  using Reader = Index (*)(const void* source, T t, T* out, Index room);

  Start() = default;
  explicit Start(const Result<T>& result) : earlier(&result) {}

  template <int Nx, int Nu>
  explicit Start(const Solution<T, Nx, Nu>& solution) : earlier(&Access::result(solution)) {}

  template <class U, int Nx, int Nu>
    requires(!std::same_as<U, T>)
  explicit Start(const Solution<U, Nx, Nu>& solution) : source(&solution) {
    using Other = Solution<U, Nx, Nu>;
    state = [](const void* s, T t, T* out, Index room) {
      return copy(static_cast<const Other*>(s)->at(U(t)).x, out, room);
    };
    control = [](const void* s, T t, T* out, Index room) {
      return copy(static_cast<const Other*>(s)->at(U(t)).u, out, room);
    };
  }

  template <class X, class U>
  explicit Start(const Guess<X, U>& guess) : source(&guess) {
    state = [](const void* s, T t, T* out, Index room) {
      return copy(static_cast<const Guess<X, U>*>(s)->state(t), out, room);
    };
    control = [](const void* s, T t, T* out, Index room) {
      return copy(static_cast<const Guess<X, U>*>(s)->control(t), out, room);
    };
  }

  template <class F>
  explicit Start(const F& guess) : source(&guess) {
    constexpr bool callable = requires {
      requires !std::derived_from<F, Eigen::EigenBase<F>>;
      requires std::invocable<const F&, T>;
    };
    static_assert(
        callable,
        "rklqr: a guess must be an earlier solution, a callable t -> u, or rklqr::Guess{t -> x, t -> u}");
    if constexpr (callable) {
      control = [](const void* s, T t, T* out, Index room) {
        return copy((*static_cast<const F*>(s))(t), out, room);
      };
    }
  }

  template <class Value>
  static Index copy(const Value& value, T* out, Index room) {
    if constexpr (std::is_arithmetic_v<Value>) {
      out[0] = T(value);
      return 1;
    } else {
      const auto size = static_cast<Index>(value.size());
      for (Index i = 0; i < std::min(size, room); ++i) out[i] = T(value[i]);
      return size;
    }
  }

  const Result<T>* earlier = nullptr;
  const void* source = nullptr;
  Reader state = nullptr;
  Reader control = nullptr;
};

}  // namespace detail
}  // namespace rklqr

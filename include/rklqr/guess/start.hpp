#pragma once

#include <rklqr/solution/result.hpp>

namespace rklqr::detail {

/// Where the first iterate's states come from.
enum class States {
  given,      // by the guess, or else all at x0
  simulated,  // from the controls, if that stays finite
  cheapest,   // where the running cost is least
};

/// Any kind of guess, with its type erased; empty for a cold start. It refers to the user's object.
template <std::floating_point T>
struct Start {
  /// Writes up to `room` entries, and returns how many the user's callable gave.
  using Reader = Index (*)(const void* source, T t, T* out, Index room);

  [[nodiscard]] Start with(States other) const { return {earlier, source, state, control, other, costate}; }
  [[nodiscard]] bool has_costates() const { return earlier != nullptr || costate != nullptr; }
  [[nodiscard]] bool has_states() const { return earlier != nullptr || state != nullptr; }

  const Result<T>* earlier = nullptr;
  const void* source = nullptr;
  Reader state = nullptr;
  Reader control = nullptr;
  States states = States::given;
  Reader costate = nullptr;  // of a chain whose phases all have earlier solutions
};

// Each returns false, with a message, if the guess is refused.

/// Reads `size` entries from one of a guess's callables.
template <std::floating_point T>
[[gnu::cold]] bool read_checked(const Start<T>& start, typename Start<T>::Reader reader, const char* name,
                                T t, T* out, Index size, Message& error) {
  const Index given = reader(start.source, t, out, size);
  if (given != size)
    return error.fail("the guess of %s has size %td, but the problem needs %td", name, given, size);
  for (Index i = 0; i < size; ++i) {
    if (std::isfinite(out[i])) continue;
    return error.fail("the guess of %s[%td] is %g at t = %g, but must be finite", name, i, double(out[i]),
                      double(t));
  }
  return true;
}

template <std::floating_point T>
bool check_earlier(const Result<T>& earlier, Index states, Index controls, Message& error) {
  if (earlier.empty())
    return error.fail("the guess is a solution with no points, all NaN, but must be finite");
  return (earlier.path.n == states && earlier.path.m == controls) ||
         error.fail("the guess has %td states and %td controls, but the problem's sizes are %td and %td",
                    earlier.path.n, earlier.path.m, states, controls);
}

}  // namespace rklqr::detail

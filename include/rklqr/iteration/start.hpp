#pragma once

#include <rklqr/solution/result.hpp>

namespace rklqr::detail {

/// Where the first iterate's states come from.
enum class States {
  given,      // by the guess, or else x0 held
  simulated,  // from the controls, if that stays finite
  cheapest,   // where the running cost is least
  nearest,    // the earlier solution's nearest stages, since its polynomials are wild
};

/// Any kind of guess, with its type erased; empty for a cold start. It refers to the user's object.
template <std::floating_point T>
struct Start {
  /// Writes up to `room` entries, and returns how many the user's callable gave.
  using Reader = Index (*)(const void* source, T t, T* out, Index room);

  [[nodiscard]] Start with(States other) const { return {earlier, source, state, control, other}; }
  [[nodiscard]] bool has_states() const { return earlier != nullptr || state != nullptr; }

  const Result<T>* earlier = nullptr;
  const void* source = nullptr;
  Reader state = nullptr;
  Reader control = nullptr;
  States states = States::given;
};

}  // namespace rklqr::detail

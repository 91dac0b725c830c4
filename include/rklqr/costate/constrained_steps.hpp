#pragma once

#include <rklqr/linalg/buffer.hpp>

namespace rklqr::detail {

/// The steps in which a constraint, and not the Hamiltonian alone, sets the controls. Each mask is 1 or 0.
template <std::floating_point T>
class ConstrainedSteps {
 public:
  void resize(Index batches) {
    masks_.resize(batches, 2);
    masks_.clear();
  }
  [[nodiscard]] bool any() const { return masks_.size() > 0; }

  Pack<T>& by_rows(Index batch) { return masks_[batch][0]; }
  [[nodiscard]] Pack<T> by_rows(Index batch) const { return any() ? masks_[batch][0] : Pack<T>{}; }
  /// Those of them where it is a constraint on the state alone.
  Pack<T>& on_boundary(Index batch) { return masks_[batch][1]; }
  [[nodiscard]] Pack<T> on_boundary(Index batch) const { return any() ? masks_[batch][1] : Pack<T>{}; }

  void set_step(Index k, bool is_by_rows, bool is_on_boundary) {
    masks_.at(k, 0) = T(is_by_rows);
    masks_.at(k, 1) = T(is_on_boundary);
  }
  [[nodiscard]] bool step_by_rows(Index k) const { return any() && masks_.at(k, 0) > 0; }
  [[nodiscard]] bool step_on_boundary(Index k) const { return any() && masks_.at(k, 1) > 0; }

 private:
  Field<T> masks_;
};

}  // namespace rklqr::detail

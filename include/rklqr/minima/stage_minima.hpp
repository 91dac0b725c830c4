#pragma once

#include <rklqr/costate/hamiltonian.hpp>

namespace rklqr::detail {

/// A stage whose Hamiltonian is not convex at its control has far to fall, and damping the whole model for it
/// holds back all the others. Near a solution the stages hardly affect one another, so each can be put at a
/// minimum of its own.
template <std::floating_point T>
class StageMinima {
 public:
  /// `size` holds the magnitude of each control.
  StageMinima(const Discretization<T>& d, const ControlMetric<T>& metric, const T* size)
      : d_(d), metric_(metric), size_(size) {}

  void reserve() { hamiltonian_.resize(*d_.linear.model, d_.s, metric_, size_); }

  [[gnu::cold]] void move(Trajectory<T>& z) {
    reserve();
    for (Index batch = 0; batch < z.batches(); ++batch) {
      d_.mesh.fill_times(batch, d_.linear.scheme->c, z.s, hamiltonian_.t);
      std::copy_n(z.variables(batch).data, (z.n + z.m) * z.s, hamiltonian_.z);
      std::copy_n(z.costates(batch).data, z.n * z.s, hamiltonian_.p);
      hamiltonian_.enter(batch);
      if (hamiltonian_.minimize(d_.mesh.live(batch)) != Hamiltonian<T>::Minimum::found) continue;
      const Pack<T> live = first_lanes<T>(d_.mesh.live(batch));
      for (Index j = 0; j < z.m * z.s; ++j)
        z.controls(batch).data[j] = live > 0 ? hamiltonian_.z[z.n * z.s + j] : Pack<T>{};
    }
  }

 private:
  const Discretization<T>& d_;
  const ControlMetric<T>& metric_;
  const T* size_;
  Hamiltonian<T> hamiltonian_;
};

}  // namespace rklqr::detail

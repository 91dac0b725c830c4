#pragma once

#include <rklqr/costate/hamiltonian.hpp>
#include <rklqr/iteration/thresholds.hpp>

namespace rklqr::detail {

/// Several controls may have the very same effect, as an angle and that angle plus 2 pi do. Each stage finds
/// its own, so the control can jump though nothing else does. This moves each stage to the one that continues
/// its predecessor.
template <std::floating_point T>
class Branches {
 public:
  /// `size` holds the magnitude of each control.
  Branches(const Discretization<T>& d, const ControlMetric<T>& metric, const T* size)
      : d_(d), metric_(metric), size_(size) {}

  /// Takes the memory that `join` needs.
  void reserve() { hamiltonian_.resize(*d_.linear.model, 2, metric_, size_); }

  /// Returns whether it changed z, which must be a solution.
  [[gnu::cold]] bool join(Trajectory<T>& z) {
    reserve();
    bool changed = false;
    Stage previous{0, 0};
    for (Index k = 0; k < z.steps; ++k) {
      for (Index i = 0; i < z.s; ++i) {
        const Stage stage{k, i};
        changed = (jumps(z, previous, stage) && follow(z, previous, stage)) || changed;
        previous = stage;
      }
    }
    return changed;
  }

 private:
  struct Stage {
    Index k, i;
  };
  enum Point : Index { own, continued };

  [[nodiscard]] bool jumps(const Trajectory<T>& z, Stage from, Stage to) const {
    for (Index v = 0; v < z.m; ++v) {
      if (std::abs(z.control(to.k, v, to.i) - z.control(from.k, v, from.i)) > metric_.reach[v]) return true;
    }
    return false;
  }

  /// Minimises the stage's Hamiltonian from its own control and from its predecessor's, and compares.
  bool follow(Trajectory<T>& z, Stage previous, Stage stage) {
    const View<Pack<T>> point{hamiltonian_.z, z.n + z.m, 2};
    const View<Pack<T>> costate{hamiltonian_.p, z.n, 2};
    for (const Point which : {own, continued}) {
      const Stage source = which == own ? stage : previous;
      hamiltonian_.t[which] = broadcast(d_.mesh.time_in(stage.k, d_.linear.scheme->c[stage.i]));
      for (Index e = 0; e < z.n; ++e) {
        point(e, which) = broadcast(z.stage(stage.k, e, stage.i));
        costate(e, which) = broadcast(z.stage_costate(stage.k, e, stage.i));
      }
      for (Index v = 0; v < z.m; ++v) point(z.n + v, which) = broadcast(z.control(source.k, v, source.i));
    }
    hamiltonian_.enter(stage.k / lanes<T>);
    if (hamiltonian_.minimize(1) != Hamiltonian<T>::Minimum::found || !same_effect()) return false;
    bool another = false;
    for (Index v = 0; v < z.m; ++v) {
      const T turn = first(point(z.n + v, continued)) - first(point(z.n + v, own));
      another = another || std::abs(turn) > metric_.reach[v];
    }
    for (Index v = 0; another && v < z.m; ++v)
      z.control(stage.k, v, stage.i) = first(point(z.n + v, continued));
    return another;
  }

  /// Whether the two minima have the same f and L, against what the controls can do to them.
  [[nodiscard]] bool same_effect() const {
    const auto agree = [](const Pack<T>* values, T range) {
      const T size = std::abs(first(values[own])) + range;
      return std::abs(first(values[own]) - first(values[continued])) <=
             StoppingThresholds<T>::same_effect * size;
    };
    T cost_range = 0;
    for (Index v = 0; v < d_.m; ++v) cost_range += metric_.typical[v] * size_[v] * size_[v];
    bool same = agree(hamiltonian_.cost, cost_range);
    for (Index e = 0; e < d_.n; ++e) {
      T range = 0;
      for (Index v = 0; v < d_.m; ++v) range += d_.linear.largest_slope(e, d_.n + v) * size_[v];
      same = same && agree(hamiltonian_.f + 2 * e, range);
    }
    return same;
  }

  static T first(const Pack<T>& pack) { return lane_of<T>(pack, 0); }

  const Discretization<T>& d_;
  const ControlMetric<T>& metric_;
  const T* size_;
  Hamiltonian<T> hamiltonian_;
};

}  // namespace rklqr::detail

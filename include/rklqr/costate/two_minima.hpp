#pragma once

#include <rklqr/costate/hamiltonian.hpp>

namespace rklqr::detail {

/// Minimises the Hamiltonian at one point from two controls.
template <std::floating_point T>
class TwoMinima {
 public:
  enum Which : Index { earlier, later };

  /// `size` holds the magnitude of each control.
  TwoMinima(const Discretization<T>& d, const ControlMetric<T>& metric, const T* size)
      : d_(d), metric_(metric), size_(size) {}

  /// Takes the memory that the rest needs.
  void reserve() { hamiltonian_.resize(*d_.linear.model, 2, metric_, size_); }

  /// From the controls of two stages, at a third. Returns whether both minima are found.
  [[gnu::cold]] bool find(const Trajectory<T>& z, StageIndex first, StageIndex second, StageIndex at) {
    if (d_.mesh[first.k].phase != d_.mesh[second.k].phase) return false;
    for (const Which which : {earlier, later}) {
      const StageIndex source = which == earlier ? first : second;
      hamiltonian_.t[which] = broadcast(d_.mesh.time_in(at.k, d_.linear.scheme->c[at.i]));
      for (Index e = 0; e < z.n; ++e) {
        point()(e, which) = broadcast(z.stage(at.k, e, at.i));
        costate()(e, which) = broadcast(z.stage_costate(at.k, e, at.i));
      }
      for (Index v = 0; v < z.m; ++v)
        point()(z.n + v, which) = broadcast(d_.linear.model->clamp(v, z.control(source.k, v, source.i)));
    }
    hamiltonian_.enter(at.k / lanes<T>);
    return hamiltonian_.minimize(1) == Hamiltonian<T>::Minimum::found;
  }

  [[nodiscard]] T control(Index v, Which which) const { return only(point()(d_.n + v, which)); }
  [[nodiscard]] T distance(Index v) const { return std::abs(control(v, later) - control(v, earlier)); }

  /// H at the earlier less H at the later.
  [[nodiscard]] T excess() const {
    T sum = only(hamiltonian_.cost[earlier] - hamiltonian_.cost[later]);
    for (Index e = 0; e < d_.n; ++e)
      sum += only(costate()(e, earlier) * (rates()(e, earlier) - rates()(e, later)));
    return sum;
  }

  /// About what the controls can do to H.
  [[nodiscard]] T range_of_h() const {
    T range = 0;
    for (Index v = 0; v < d_.m; ++v) range += metric_.typical[v] * size_[v] * size_[v];
    return range;
  }

  /// Whether the two have the same f and L, against what the controls can do to them.
  [[nodiscard]] bool same_effect() const {
    const auto agree = [](const Pack<T>* values, T range) {
      return std::abs(only(values[earlier] - values[later])) <=
             known_to * (std::abs(only(values[later])) + range);
    };
    bool same = agree(hamiltonian_.cost, range_of_h());
    for (Index e = 0; e < d_.n; ++e) {
      T range = 0;
      for (Index v = 0; v < d_.m; ++v) range += d_.linear.largest_slope(e, d_.n + v) * size_[v];
      same = same && agree(rates().row(e), range);
    }
    return same;
  }

 private:
  /// How well f and L are known at a minimum.
  static constexpr T known_to = 64 * root_epsilon<T>;

  static T only(const Pack<T>& pack) { return lane_of<T>(pack, 0); }
  [[nodiscard]] View<Pack<T>> point() const { return {hamiltonian_.z, d_.n + d_.m, 2}; }
  [[nodiscard]] View<Pack<T>> costate() const { return {hamiltonian_.p, d_.n, 2}; }
  [[nodiscard]] View<Pack<T>> rates() const { return {hamiltonian_.f, d_.n, 2}; }

  const Discretization<T>& d_;
  const ControlMetric<T>& metric_;
  const T* size_;
  Hamiltonian<T> hamiltonian_;
};

}  // namespace rklqr::detail

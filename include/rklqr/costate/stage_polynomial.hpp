#pragma once

#include <numeric>
#include <rklqr/linalg/gauss_jordan.hpp>
#include <rklqr/linalg/lagrange.hpp>
#include <rklqr/linalg/view.hpp>
#include <rklqr/tableau/scheme.hpp>

namespace rklqr::detail {

/// The polynomial through a step's stage values alone, for what the Hamiltonian does not give at the nodes.
template <std::floating_point T>
class StagePolynomial {
 public:
  [[gnu::cold]] explicit StagePolynomial(const Scheme<T>& scheme) : scheme_(scheme) {
    for (Index i = 0; i < scheme.stages; ++i) {
      const auto same = [&](T c) { return std::abs(c - scheme.c[i]) < least_gap; };
      point_of_[i] = std::find_if(basis_.points, basis_.points + basis_.count, same) - basis_.points;
      if (point_of_[i] == basis_.count) basis_.points[basis_.count++] = scheme.c[i];
      total_[point_of_[i]] += scheme.b[i];
    }
    basis_.set_leading();
    const T* end = scheme.c + scheme.stages;
    rings_ = basis_.count == scheme.stages && scheme.order == 2 * scheme.stages &&
             scheme.stages >= least_stages && std::find(scheme.c, end, 1) == end;
    if (rings_) find_ringing();
  }

  [[nodiscard]] Index stages() const { return scheme_.stages; }

  /// The weight of each stage at this fraction of the step.
  void weights(T fraction, T* out) const {
    T of_points[max_points];
    basis_.weights(fraction, of_points);
    for (Index i = 0; i < scheme_.stages; ++i)
      out[i] = of_points[point_of_[i]] * scheme_.b[i] / total_[point_of_[i]];
  }

  /// On a boundary arc, a Gauss method lets the costate at the nodes differ from the stages' by any constant.
  /// Its derivatives then ring with the patterns a^-1 1 and a^-2 1. This removes the first `patterns` of
  /// them, by as much as lowers the polynomial's degree by one each.
  template <class V>
  void remove_ringing(Index patterns, V* stages) const {
    for (Index j = 0; rings_ && j < patterns; ++j) {
      V amount{};
      for (Index i = 0; i < scheme_.stages; ++i) amount += measure_[j][i] * stages[i];
      for (Index i = 0; i < scheme_.stages; ++i) stages[i] -= amount * pattern_[j][i];
    }
  }

 private:
  /// Stages nearer to one another than this are averaged.
  static constexpr T least_gap = T(1) / 1024;
  /// With fewer, too little of the polynomial would be left.
  static constexpr Index least_stages = 4;
  static constexpr Index most_stages = max_points / 2;

  void find_ringing() {
    const Index s = scheme_.stages;
    T entries[most_stages * (most_stages + 1)];
    const View<T> system{entries, s, s + 1};
    for (Index j = 0; j < 2; ++j) {
      for (Index i = 0; i < s; ++i) {
        std::copy_n(scheme_.a + i * s, s, system.row(i));
        system(i, s) = j == 0 ? 1 : pattern_[0][i];
        // The leading coefficient; and the next, of a polynomial without that one.
        measure_[j][i] = basis_.leading[i] * (j == 0 ? 1 : scheme_.c[i]);
      }
      gauss_jordan(entries, s, s + 1);
      for (Index i = 0; i < s; ++i) pattern_[j][i] = system(i, s);
      remove_ringing(j, pattern_[j]);
      const T size = std::inner_product(measure_[j], measure_[j] + s, pattern_[j], T(0));
      for (Index i = 0; i < s; ++i) pattern_[j][i] /= size;
    }
  }

  const Scheme<T>& scheme_;
  Lagrange<T> basis_;
  Index point_of_[most_stages] = {};
  T total_[most_stages] = {};  // of the weights b at each point
  bool rings_ = false;
  T pattern_[2][most_stages] = {}, measure_[2][most_stages] = {};
};

}  // namespace rklqr::detail

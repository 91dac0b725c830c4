#pragma once

#include <rklqr/costate/interpolant.hpp>
#include <rklqr/model/rows.hpp>

namespace rklqr {

/// What a constraint does at a junction.
enum class Contact { entry, exit, touch };

/// A constraint's part in a junction. Several may share one.
template <std::floating_point T>
struct Event {
  T t;
  ConstraintKind kind;
  int component;
  Contact contact;
  T impulse;  ///< The costate jumps: p before = p after + impulse dr/dx.
};

namespace detail {

/// The densities of the rows' multipliers, as one polynomial in each step.
template <std::floating_point T>
struct RowMultipliers {
  /// Row c's at a place.
  [[nodiscard]] T read(Index c, typename Interpolant<T>::Place place) const {
    if (rows[c].terminal()) return at_end[c];
    T weights[max_points];
    basis->weights(place.fraction, weights);
    const T value = combine(place.step, c, weights);
    return rows[c].equality ? value : std::clamp<T>(value, 0, rows[c].soft() ? rows[c].price : infinity<T>);
  }
  [[nodiscard]] T combine(Index k, Index c, const T* weights) const {
    T sum = 0;
    for (Index i = 0; i < basis->count; ++i) sum += weights[i] * values.at(k, c * basis->count + i);
    return sum;
  }

  Buffer<Row<T>> rows;
  const Lagrange<T>* basis = nullptr;
  Field<T> values;
  Buffer<T> at_end;  // the multipliers at the last node of each phase in turn, which are no densities
};

}  // namespace detail
}  // namespace rklqr

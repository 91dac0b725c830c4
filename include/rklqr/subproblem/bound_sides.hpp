#pragma once

#include <rklqr/riccati/sweep.hpp>

namespace rklqr::detail {

/// The bounds on the controls of a Condensed problem, each with a guess of its side. They are the fast case
/// of RowSides: their terms go on the sweep's diagonal, so nothing is condensed again.
template <std::floating_point T>
class BoundSides {
 public:
  enum class Side : signed char { lower = -1, free = 0, upper = 1 };

  /// One control of one step.
  struct Control {
    [[nodiscard]] T bound() const { return side == Side::lower ? low : high; }

    T low, high;
    T curvature;  // of the order of its own diagonal entry in W
    T scale;      // of the order of its values
    T shift;      // added to that entry
    Side side;
  };

  void bind(const Condensed<T>& lq, Sweep<T>& sweep) {
    lq_ = &lq;
    sweep_ = &sweep;
    sweep.has_extras = true;
  }

  void add_terms() {
    for (Index i = 0; i < controls.size(); ++i) {
      Control& c = controls[i];
      if (c.low == c.high) c.side = Side::lower;
      // A spring this stiff keeps the control on its bound to within rounding, and zeroes its gain.
      const T spring = c.side == Side::free ? 0 : c.curvature / (epsilon<T> * epsilon<T>);
      set_terms(i, c.side == Side::free ? 0 : -spring * c.bound(), spring);
    }
  }

  void set_terms(Index i, T slope, T curvature) {
    sweep_->extra_slope[i] = slope;
    sweep_->extra_curvature[i] = controls[i].shift + curvature;
  }

  /// Fixes the controls that left their bounds, and frees those that are pulled inwards. Returns how many.
  Index correct() {
    Index changes = 0;
    for (Index i = 0; i < controls.size(); ++i) {
      Control& c = controls[i];
      const T noise = rounding * c.scale;
      Side side = c.side;
      if (side == Side::free) {
        side = u(i) < c.low - noise ? Side::lower : u(i) > c.high + noise ? Side::upper : Side::free;
      } else if (c.low != c.high) {
        const Slope pull = slope(i);
        if (T(int(side)) * pull.value > rounding * pull.terms) side = Side::free;
      }
      changes += Index(std::exchange(c.side, side) != side);
    }
    return changes;
  }

  /// Puts the sweep's controls exactly on their sides.
  void clamp() {
    for (Index i = 0; i < controls.size(); ++i) {
      const Control& c = controls[i];
      u(i) = c.side == Side::free ? std::clamp(u(i), c.low, c.high) : c.bound();
    }
  }

  /// In the last sweep.
  T& u(Index i) { return sweep_->path[i / lq_->nu * lq_->width + lq_->n + 1 + i % lq_->nu]; }

  /// The derivative of the Lagrangian by a control, without the bounds' terms.
  struct Slope {
    T value = 0;
    T terms = 0;  // the sum of their magnitudes, which sets its rounding
    void add(T term) {
      value += term;
      terms += std::abs(term);
    }
  };
  Slope slope(Index i) {
    const Index k = i / lq_->nu;
    const Index j = lq_->n + 1 + i % lq_->nu;
    const View<const T> W{lq_->cost(k), lq_->size, lq_->size, lq_->width};
    const T* v = &sweep_->path[k * lq_->width];
    const T* next_costate = &sweep_->costate[(k + 1) * lq_->state_width];
    sweep_->for_arrivals(*lq_, k, 1,
                         [&](Index /*k*/, const auto& arrival) { next_costate = arrival.costate; });
    Slope sum;
    sum.add(controls[i].shift * v[j]);
    for (Index c = 0; c < lq_->size; ++c) sum.add((c <= j ? W(j, c) : W(c, j)) * v[c]);
    for (Index e = 0; e < lq_->n; ++e) sum.add(lq_->H(k)(e, i % lq_->nu) * next_costate[e]);
    return sum;
  }

  Buffer<Control> controls;  // step by step

 private:
  static constexpr T rounding = 64 * epsilon<T>;  // of a control or its slope after a sweep

  const Condensed<T>* lq_ = nullptr;
  Sweep<T>* sweep_ = nullptr;
};

}  // namespace rklqr::detail

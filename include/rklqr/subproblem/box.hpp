#pragma once

#include <rklqr/riccati/sweep.hpp>

namespace rklqr::detail {

/// Solves a Condensed problem with bounds on its controls, by repeated sweeps. The primal-dual active-set
/// method usually needs one to three; where it cycles, an interior-point method finds the active set.
template <std::floating_point T>
class BoxSolver {
 public:
  enum class Side : signed char { lower = -1, free = 0, upper = 1 };

  /// One control of one step. The caller sets the first six fields.
  struct Control {
    T low, high;
    T curvature;  // of the order of its own diagonal entry in W
    T scale;      // of the order of its values
    T shift;      // added to that entry
    Side side;    // a first guess, and then the result
    T point, low_multiplier, high_multiplier;
  };

  /// Returns false if the problem is not strictly convex in its free controls.
  [[gnu::noinline]] bool solve(const Condensed<T>& lq, Sweep<T>& sweep, SweepKernel<T> kernel) {
    lq_ = &lq;
    sweep_ = &sweep;
    kernel_ = kernel;
    sweep.has_extras = true;
    Outcome outcome = active_set(first_sweeps);
    if (outcome == Outcome::cycling)
      outcome = interior_point() ? active_set(last_sweeps) : Outcome::not_convex;
    settled = outcome == Outcome::solved;
    if (outcome == Outcome::not_convex) return false;
    for (Index i = 0; i < controls.size(); ++i) {
      const Control& c = controls[i];
      u(i) = c.side == Side::free ? std::clamp(u(i), c.low, c.high) : bound(c);
    }
    return true;
  }

  Buffer<Control> controls;  // step by step
  bool settled = true;       // false if the last solution is only approximate

 private:
  enum class Outcome { solved, cycling, not_convex };

  static constexpr T rounding = 64 * epsilon<T>;  // of a control or its slope after a sweep
  /// The active-set method's sweeps before and after the interior-point method, which costs about twenty.
  static constexpr int first_sweeps = 12, last_sweeps = 24;
  static constexpr int most_interior_steps = 100;
  /// The mean relative gap at which the sides are plain, and the sweep still has digits.
  static constexpr T last_gap = epsilon_power<T, 4, 5>;
  /// The share of the gap that a step aims at: at first, after a step longer than `long_step`, and otherwise.
  static constexpr T first_centering = T(0.2), bold_centering = T(0.03), wary_centering = T(0.3),
                     long_step = T(0.8);
  /// The share of the way to a bound that a step may go.
  static constexpr T to_boundary = T(0.99);

  T& u(Index i) { return sweep_->path[i / lq_->nu * lq_->width + lq_->n + 1 + i % lq_->nu]; }
  static T bound(const Control& c) { return c.side == Side::lower ? c.low : c.high; }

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

  Outcome active_set(int max_sweeps) {
    for (int count = 0; count < max_sweeps; ++count) {
      for (Index i = 0; i < controls.size(); ++i) {
        Control& c = controls[i];
        if (c.low == c.high) c.side = Side::lower;
        // A spring this stiff holds the control on its bound to within rounding, and zeroes its gain.
        const T spring = c.side == Side::free ? 0 : c.curvature / (epsilon<T> * epsilon<T>);
        sweep_->extra_curvature[i] = c.shift + spring;
        sweep_->extra_slope[i] = c.side == Side::free ? 0 : -spring * bound(c);
      }
      if (!kernel_(*lq_, *sweep_)) return Outcome::not_convex;
      if (!update_sides(count + 1 == max_sweeps)) return Outcome::solved;
    }
    return Outcome::cycling;
  }

  /// Holds the controls that left their box and frees those pulled inwards. Returns whether there were any.
  bool update_sides(bool only_look) {
    bool changed = false;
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
      changed = changed || side != c.side;
      if (!only_look) c.side = side;
    }
    return changed;
  }

  /// Calls visit(slack, sign, multiplier) for each finite bound, where slack = sign * (point - bound).
  template <class Visit>
  static void for_bounds(Control& c, Visit visit) {
    if (c.low == c.high) return;
    if (std::isfinite(c.low)) visit(c.point - c.low, T(1), c.low_multiplier);
    if (std::isfinite(c.high)) visit(c.high - c.point, T(-1), c.high_multiplier);
  }

  /// Follows the central path slack * multiplier = barrier * curvature * scale^2 until the sides are plain.
  [[gnu::cold]] bool interior_point() {
    for (Index i = 0; i < controls.size(); ++i) {
      Control& c = controls[i];
      const T margin = std::min(c.scale, (c.high - c.low) / 4);
      const T pull = c.curvature * c.scale + std::abs(slope(i).value);
      c.point = std::clamp<T>(0, c.low + margin, c.high - margin);
      c.low_multiplier = c.high_multiplier = pull;
    }
    T centering = first_centering;
    for (int count = 0; count < most_interior_steps; ++count) {
      const T gap = mean_gap();
      if (gap < last_gap) break;
      if (!newton_step(centering * gap)) return false;
      centering = advance(centering * gap) > long_step ? bold_centering : wary_centering;
    }
    for (Index i = 0; i < controls.size(); ++i) {
      Control& c = controls[i];
      c.side = Side::free;
      for_bounds(c, [&c](T slack, T sign, T multiplier) {
        if (multiplier > c.curvature * slack) c.side = sign > 0 ? Side::lower : Side::upper;
      });
    }
    return true;
  }

  static T energy(const Control& c) { return c.curvature * c.scale * c.scale; }

  T mean_gap() {
    T sum = 0;
    T count = 0;
    for (Index i = 0; i < controls.size(); ++i) {
      for_bounds(controls[i], [&](T slack, T /*sign*/, T multiplier) {
        sum += slack * multiplier / energy(controls[i]);
        count += 1;
      });
    }
    return relative(sum, count);
  }

  bool newton_step(T barrier) {
    for (Index i = 0; i < controls.size(); ++i) {
      Control& c = controls[i];
      if (c.low == c.high) continue;  // it keeps its spring
      sweep_->extra_curvature[i] = c.shift;
      sweep_->extra_slope[i] = 0;
      for_bounds(c, [&](T slack, T sign, T multiplier) {
        sweep_->extra_curvature[i] += multiplier / slack;
        sweep_->extra_slope[i] -= multiplier / slack * c.point + sign * barrier * energy(c) / slack;
      });
    }
    return kernel_(*lq_, *sweep_);
  }

  /// Moves towards the sweep's solution as far as keeps slacks and multipliers positive; returns how far.
  T advance(T barrier) {
    T length = 1;
    for (const bool apply : {false, true}) {
      for (Index i = 0; i < controls.size(); ++i) {
        Control& c = controls[i];
        const T move = u(i) - c.point;
        for_bounds(c, [&](T slack, T sign, T& multiplier) {
          const T change = (barrier * energy(c) - multiplier * sign * move) / slack - multiplier;
          if (apply) multiplier += length * change;
          if (!apply && sign * move < 0) length = std::min(length, -to_boundary * slack / (sign * move));
          if (!apply && change < 0) length = std::min(length, -to_boundary * multiplier / change);
        });
        const T margin = std::min(4 * epsilon<T> * std::abs(c.point), (c.high - c.low) / 4);
        if (apply) c.point = std::clamp(c.point + length * move, c.low + margin, c.high - margin);
      }
    }
    return length;
  }

  const Condensed<T>* lq_ = nullptr;
  Sweep<T>* sweep_ = nullptr;
  SweepKernel<T> kernel_ = nullptr;
};

}  // namespace rklqr::detail

#pragma once

#include <rklqr/linalg/scalar.hpp>

// The thresholds of the quadratic subproblem. None has a unit.
namespace rklqr::detail {

template <std::floating_point T>
struct SubproblemThresholds {
  /// A start that nothing determines, such as the phase of a periodic orbit, then stays where it is.
  static constexpr T least_start_damping = epsilon_power<T, 2, 3>;
  /// A step may take this share off a free horizon, so that it never collapses.
  static constexpr T most_shrinkage = T(0.5);
  /// One phase of several may be best at no length, so it loses up to this share once the relative violation
  /// is below that.
  static constexpr T most_phase_shrinkage = T(0.99), nearly_met = T(1e-3);
  /// Beyond this the rows' stiffness grows with its cube, and is the most at `working_stiffness`.
  static constexpr T boosted_stiffness = T(1e4);
  /// With rows, a damping below this mends only its share of each stage's H_uu. All of it would make the
  /// steps creep wherever H is nearly flat in u.
  static constexpr T mending_damping = T(1e-2);
  /// A relative step that a sweep's rounding alone can make.
  static constexpr T rounding_step = 1024 * epsilon<T>;
  /// A perturbation's size, relative to the controls' natural one: small, but far above the tolerance.
  static constexpr T perturbation = T(1) / 16;
};

template <std::floating_point T>
struct ActiveSetThresholds {
  /// The sweeps before it turns to the interior-point method, which costs about twenty. With rows it also
  /// turns there after that many in a row that are no better than the best.
  static constexpr int guesses = 12, idle_guesses = 2;
  /// With more wrong points than this for each stage, the model has moved far, and guesses often cycle.
  static constexpr T hopeless_guess = T(0.5);
  /// The gap at which the sides of bounds are plain, and the sweep still has digits.
  static constexpr T plain_gap = epsilon_power<T, 4, 5>;
};

/// A gap is the integral of slack times multiplier, over the energy.
template <std::floating_point T>
struct InteriorThresholds {
  /// A gap blurs the solution by up to its root, which may be this share of the step,
  static constexpr T blur = T(0.3);
  /// and this share of the tolerance, since the controls amplify a state's blur beside a junction.
  static constexpr T last_blur = T(1e-3);
  /// A violation changes the cost by up to this many times itself.
  static constexpr T price_range = 10;
  /// Below this gap the rows are so stiff that a pivot may be lost in their rounding.
  static constexpr T stiff_gap = root_epsilon<T>;
  /// The last step's gap is at most this, so that it is plain which rows are active,
  static constexpr T last_gap = epsilon_power<T, 3, 4>;
  /// and need not be less than this, which blurs by less than the rows' rounding does.
  static constexpr T least_gap = epsilon_power<T, 3, 2>;
  /// The share of the gap wanted that the last steps aim at, so that they arrive.
  static constexpr T aim = T(0.05);
  /// The share of the gap that a step aims at: after a restart, and at least and at most after a shortened
  /// step.
  static constexpr T wary_centering = T(0.2), bold_centering = T(0.05), most_centering = T(0.5);
  /// Each full step multiplies it by this, down to that, which makes convergence superlinear.
  static constexpr T boldness = T(0.2), least_centering = T(1e-4);
  /// The least share of the way to the boundary that a step may go.
  static constexpr T fraction_to_boundary = T(0.99);
  /// For this many steps the points move apart, aiming at no more than that share of the gap, as the first
  /// does. It saves sweeps, but only a common length is sure to converge.
  static constexpr int steps_apart = 20;
  static constexpr T centering_apart = T(0.3);
  /// This many steps in a row below this length are a jam, and it restarts at a gap this many times larger.
  static constexpr int blocked_steps = 3;
  static constexpr T short_step = T(0.1), retreat = 100;
  /// So is a first step below this length. The gap is then this share of what the step's miss suggests.
  static constexpr T short_first_step = T(0.01), restart_share = T(0.1);
  /// Several times what a cold start needs.
  static constexpr int most_steps = 100;
};

}  // namespace rklqr::detail

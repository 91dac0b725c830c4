#pragma once

#include <numbers>
#include <rklqr/constraints/row_probe.hpp>

namespace rklqr::detail {

/// By how much the polynomials of one step break the hard rows of the path. It samples them at
/// Chebyshev's points, which crowd where a polynomial turns fastest.
template <std::floating_point T>
class StepExcess {
  using V = Pack<T>;

 public:
  struct Excess {
    T largest, mean;
  };

  enum class Scope { rows_on_controls, all_rows };

  StepExcess(const Rows<T>& rows, RowProbe<T>& probe, Scope scope)
      : rows_(rows), probe_(probe), scope_(scope) {}

  /// Returns that of each row in step k. It is zero for those that are not sampled.
  [[gnu::noinline]] const Buffer<Excess>& measure(const Interpolant<T>& path, Index k) {
    static const Chebyshev rule;
    found_.assign_zero(rows_.size());
    bool any = false;
    for (Index c = 0; c < rows_.size(); ++c) any = any || counts(c);
    for (Index pack = 0; pack < std::ssize(rule.points) && any; ++pack) {
      probe_.evaluate_lanes(path, k, rule.points[pack], lanes<T>);
      for (Index c = 0; c < rows_.size(); ++c) {
        if (!counts(c)) continue;
        const V excess = lane_max(probe_.excess(c), V{});
        found_[c] = {std::max(found_[c].largest, max_of<T>(excess)),
                     found_[c].mean + sum_of<T>(rule.weights[pack] * excess)};
      }
    }
    return found_;
  }

 private:
  /// The trapezoidal rule in the angle, with both ends of a step.
  struct Chebyshev {
    static constexpr Index count = 48;

    Chebyshev() {
      constexpr T spacing = std::numbers::pi_v<T> / (count - 1);
      for (Index i = 0; i < count; ++i) {
        scalars<T>(points)[i] = (1 - std::cos(T(i) * spacing)) / 2;
        scalars<T>(weights)[i] = spacing * std::sin(T(i) * spacing) / 2;
      }
    }

    V points[count / lanes<T>], weights[count / lanes<T>];
  };

  [[nodiscard]] bool counts(Index c) const {
    return !rows_[c].soft() && (rows_[c].mixed || (scope_ == Scope::all_rows && !rows_[c].terminal()));
  }

  const Rows<T>& rows_;
  RowProbe<T>& probe_;
  const Scope scope_;
  Buffer<Excess> found_;
};

}  // namespace rklqr::detail

#pragma once

#include <numbers>
#include <rklqr/costate/stage_polynomial.hpp>
#include <rklqr/linalg/buffer.hpp>
#include <rklqr/linalg/lagrange.hpp>
#include <rklqr/tableau/scheme.hpp>

namespace rklqr::detail {

/// How a method's steps are filled in between the nodes. The polynomial through the nodes and stages has
/// only the stages' order; each Picard pass over a finer set of points raises that by one.
template <std::floating_point T>
struct InterpolationPlan {
  [[gnu::cold]] explicit InterpolationPlan(const Scheme<T>& scheme) : of_stages(scheme) {
    choose_stages(scheme);
    passes = scheme.order - stage_order;
    fine.count = std::max(scheme.order, 2);
    for (Index j = 0; j < fine.count; ++j) {
      fine.points[j] = T((1 - std::cos(std::numbers::pi_v<long double> * j / (fine.count - 1))) / 2);
    }
    fine.close();
    to_fine.resize(fine.count * coarse.count);
    for (Index j = 0; j < fine.count; ++j) coarse.weights(fine.points[j], &to_fine[j * coarse.count]);
    fill_integral();
    from_stages_.resize(coarse.count * scheme.stages);
    for (Index j = 0; j < coarse.count; ++j)
      of_stages.weights(coarse.points[j], &from_stages_[j * scheme.stages]);
  }

  /// The polynomial through the stages alone, at a point of `coarse`; and the same at the step's start or
  /// end.
  template <class V>
  [[nodiscard]] V at_point(Index point, const V* stages) const {
    const Index s = of_stages.stages();
    V sum{};
    for (Index i = 1; i < s; ++i) sum += from_stages_[point * s + i] * (stages[i] - stages[0]);
    return stages[0] + sum;
  }
  template <class V>
  [[nodiscard]] V at_node(Index side, const V* stages) const {
    return at_point(side * (coarse.count - 1), stages);
  }

  StagePolynomial<T> of_stages;
  Lagrange<T> coarse;               // the nodes, and the stages that help
  Index point_of[max_points] = {};  // for each stage its point in `coarse`; 0 if it is left out
  T share[max_points] = {};         // of each stage in its point, since stages at one time are averaged
  int stage_order = 0;              // of `coarse`
  Lagrange<T> fine;
  int passes = 0;
  Buffer<T> to_fine;   // from values at the coarse points to those at the fine ones
  Buffer<T> integral;  // from slopes at the fine points to the departure from the chord

 private:
  void choose_stages(const Scheme<T>& scheme) {
    constexpr T gap = T(1) / 1024;
    stage_order = scheme.order;
    coarse.count = 1;
    for (T previous = 0; previous < 1; coarse.points[coarse.count++] = previous) {
      T next = 1;
      for (Index i = 0; i < scheme.stages; ++i) {
        const bool helps =
            scheme.stage_order[i] >= 2 && scheme.c[i] > previous + gap && scheme.c[i] < 1 - gap;
        if (helps) next = std::min(next, scheme.c[i]);
      }
      T total = 0;
      for (Index i = 0; i < scheme.stages && next < 1; ++i) {
        if (scheme.stage_order[i] < 2 || std::abs(scheme.c[i] - next) > 16 * epsilon<T>) continue;
        point_of[i] = coarse.count;
        total += scheme.b[i];
        stage_order = std::min(stage_order, scheme.stage_order[i]);
      }
      for (Index i = 0; i < scheme.stages; ++i) {
        if (point_of[i] == coarse.count) share[i] = scheme.b[i] / total;
      }
      previous = next;
    }
    coarse.close();
    stage_order = std::min(stage_order, int(coarse.count));
  }

  /// Expands each Lagrange polynomial in Chebyshev polynomials, which integrate in closed form.
  void fill_integral() {
    const Index degree = fine.count - 1;
    const auto angle = [degree](Index j) { return std::numbers::pi_v<long double> * (degree - j) / degree; };
    const auto primitive = [&](Index k, Index j) {
      const long double above = std::cos((k + 1) * angle(j)) / (k + 1);
      return (k == 1 ? above : above - std::cos((k - 1) * angle(j)) / (k - 1)) / 4;
    };
    integral.assign_zero(fine.count * fine.count);
    for (Index k = 1; k <= degree; ++k) {
      for (Index i = 0; i <= degree; ++i) {
        const long double chord = primitive(k, 0) + fine.points[i] * (primitive(k, degree) - primitive(k, 0));
        const long double departure = (primitive(k, i) - chord) * (k == degree ? 1 : 2) / degree;
        for (Index j = 0; j <= degree; ++j) {
          integral[i * fine.count + j] += T(departure * std::cos(k * angle(j)) / (j % degree == 0 ? 2 : 1));
        }
      }
    }
  }

  Buffer<T> from_stages_;
};

template <std::floating_point T, class Method>
const InterpolationPlan<T>& plan_of() {
  static_assert(2 * stage_count<Method> <= max_points, "rklqr: a method may have at most 16 stages");
  static const InterpolationPlan<T> plan(scheme_of<T, Method>);
  return plan;
}

}  // namespace rklqr::detail

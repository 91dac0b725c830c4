#pragma once

#include <rklqr/constraints/path_values.hpp>
#include <rklqr/costate/control_metric.hpp>
#include <rklqr/linalg/lagrange.hpp>

namespace rklqr::detail {

/// A cost on the highest two degrees of an affine control within each step. The method integrates their
/// effect inexactly, and on a singular arc the optimum would exploit that by chattering. A control on a bound
/// pays nothing, and a smooth one only at high order.
template <std::floating_point T>
class Smoothing {
  using V = Pack<T>;

 public:
  Smoothing(const Model<T>& model, const Discretization<T>& d, const PathValues<T>& path)
      : model_(model), d_(d), path_(path) {}

  [[gnu::cold]] void prepare() {
    const Scheme<T>& scheme = *d_.linear.scheme;
    const Index s = scheme.stages;
    roughness_.assign_zero(d_.m);
    strengths_.assign_zero(d_.m);
    if (model_.affine == nullptr && !model_.elastic) return;  // a controller's cost may change
    weights_.assign_zero(d_.mesh.batches());
    for (Index k = 0; k < d_.mesh.steps(); ++k) scalars<T>(weights_.data())[k] = strength * d_.mesh.length(k);
    slopes_.resize(d_.mesh.batches(), d_.m * s);
    matrix_.assign_zero(s * s);
    const View<T> R = matrix();
    for (Index i = 0; i < s; ++i) R(i, i) = scheme.b[i];
    // Each power of c that is free is projected out of the form in turn.
    for (Index degree = 0; degree <= std::max<Index>(s - (s > 3 ? 3 : 2), 0); ++degree) {
      T power[max_points / 2];
      T image[max_points / 2];
      for (Index i = 0; i < s; ++i) power[i] = std::pow(2 * scheme.c[i] - 1, T(degree));
      for (Index i = 0; i < s; ++i) image[i] = dot(R.row(i), power, s);
      const T length = dot(power, image, s);
      for (Index j = 0; j < s * s && length > 64 * epsilon<T>; ++j)
        matrix_[j] -= image[j / s] * image[j % s] / length;
    }
  }

  /// A row that curves in the controls determines them as a cost would, and a hold leaves no such degrees.
  [[nodiscard]] bool applies(Index v) const {
    return model_.enters_linearly(v) && !path_.bends_controls && !d_.held();
  }

  void weigh(const ControlMetric<T>& metric) {
    for (Index v = 0; v < strengths_.size(); ++v) strengths_[v] = applies(v) ? metric.typical[v] : 0;
  }

  [[gnu::noinline]] void evaluate(const Trajectory<T>& z) {
    for (Index v = 0; v < strengths_.size(); ++v) {
      for (Index batch = 0; batch < z.batches() && applies(v); ++batch) {
        const V* u = z.controls(batch).row(v);
        for (Index i = 0; i < z.s; ++i) {
          V sum{};
          for (Index j = 1; j < z.s; ++j) sum += matrix()(i, j) * (u[j] - u[0]);
          slopes_[batch][v * z.s + i] = weights_[batch] * sum;
        }
      }
      roughness_[v] = applies(v) ? along(v, z) / 2 : 0;
    }
  }

  // The rest is of where it was last evaluated.
  [[nodiscard]] T cost() const { return dot(strengths_.data(), roughness_.data(), strengths_.size()); }

  [[nodiscard]] T slope(const Trajectory<T>& step) const {
    T sum = 0;
    for (Index v = 0; v < strengths_.size(); ++v) sum += is_smoothed(v) ? strengths_[v] * along(v, step) : 0;
    return sum;
  }

  [[gnu::noinline]] void add_to(Condensed<T>& lq, Index batch, bool with_slope) const {
    const Index s = d_.s;
    for (Index v = 0; v < strengths_.size(); ++v) {
      const Index first = lq.n + 1 + d_.control_index(0, v, 0);
      for (Index lane = 0; lane < d_.mesh.live(batch) && is_smoothed(v); ++lane) {
        if (model_.is_idle(d_.mesh[batch * lanes<T> + lane].phase, v)) continue;
        const View<T> W{lq.cost(batch * lanes<T> + lane) + first * lq.width, s, lq.size, lq.width};
        const T factor = strengths_[v] * lane_of<T>(weights_[batch], lane);
        for (Index i = 0; i < s; ++i) {
          for (Index j = 0; j <= i; ++j) W(i, first + j) += factor * matrix_[i * s + j];
          if (with_slope) W(i, lq.n) += strengths_[v] * lane_of<T>(slopes_[batch][v * s + i], lane);
        }
      }
    }
  }

 private:
  /// Of the control's typical curvature: many times what the method's error can take away.
  static constexpr T strength = T(1) / 32;

  [[nodiscard]] bool is_smoothed(Index v) const { return strengths_[v] > 0 && applies(v); }
  View<T> matrix() { return {matrix_.data(), d_.s, d_.s}; }

  [[nodiscard]] T along(Index v, const Trajectory<T>& other) const {
    V sum{};
    for (Index batch = 0; batch < other.batches(); ++batch) {
      const V* u = other.controls(batch).row(v);
      for (Index i = 1; i < other.s; ++i) sum += slopes_[batch][v * other.s + i] * (u[i] - u[0]);
    }
    return sum_of<T>(sum);
  }

  const Model<T>& model_;
  const Discretization<T>& d_;
  const PathValues<T>& path_;
  Buffer<T> matrix_;  // u'Ru is the mean square of what is above the free degrees
  Buffer<T> strengths_, roughness_;
  Buffer<V> weights_;  // of each step
  Field<T> slopes_;    // of the roughness, by each stage's control
};

}  // namespace rklqr::detail

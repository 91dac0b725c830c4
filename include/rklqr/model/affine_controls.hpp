#pragma once

#include <rklqr/linalg/view.hpp>
#include <rklqr/model/model.hpp>

namespace rklqr::detail {

/// Finds the controls that the Hamiltonian does not determine, because H_uu is singular in them. It looks at
/// a point and then, with arbitrary costates, at a few around it; one regular look is enough.
template <std::floating_point T>
class AffineControls {
 public:
  static constexpr Index looks = 4;

  explicit AffineControls(const Model<T>& model) : model_(model), n_(model.n) {}

  [[gnu::noinline]] void bind() {
    n_ = model_.n;
    f_.bind(*model_.dynamics);
    cost_.bind(*model_.running);
    work_.resize(model_.m * model_.m);
    affine.resize(model_.m);
  }

  /// `centre(look, v)` gives variable v of the point that a look is near, and `time(look)` its time. Returns
  /// whether any control is affine.
  bool find(const auto& centre, const auto& time) {
    std::fill(affine.begin(), affine.end(), true);
    for (Index look = 0; look < looks; ++look) {
      for (Index v = 0; v < model_.size(); ++v) place(v, centre(look, v), T(look));
      if (!look_at(time(look), look > 0)) return false;
    }
    return true;
  }

  // At the last look.
  [[nodiscard]] T curvature(Index v, Index g) const {
    return cost_.hessian(n_ + v, n_ + g) + (with_dynamics_ ? f_.hessian(n_ + v, n_ + g) : 0);
  }
  /// The size of p'f_u, if the cost has no curvature in the control; otherwise 0.
  [[nodiscard]] T steering(Index v) const {
    T slope = 0;
    for (Index e = 0; e < n_ && with_dynamics_; ++e) slope += std::abs(costate(e) * f_.jacobian(e, n_ + v));
    return cost_.hessian(n_ + v, n_ + v) == 0 ? slope : 0;
  }

  Buffer<bool> affine;

 private:
  /// A pivot below this share of its diagonal entry is the rounding of a zero.
  static constexpr T zero_pivot = 64 * epsilon<T>;

  /// Arbitrary, unequal and not round, so that no symmetry of the model is met.
  static T offset(Index v) { return T(0.23) + T(0.07) * T(v % 5); }
  static T costate(Index e) { return std::sqrt(T(e + 2)); }

  void place(Index v, T centre, T distance) {
    const T moved = centre + distance * offset(v) * std::max<T>(std::abs(centre), 1);
    f_.input(v) = cost_.input(v) = v < n_ ? moved : model_.clamp(v - n_, moved);
  }

  /// Returns whether any control may still be affine.
  [[gnu::noinline]] bool look_at(T t, bool with_dynamics) {
    with_dynamics_ = with_dynamics;
    cost_.evaluate(t, Derivatives::second);
    for (Index e = 0; e < n_; ++e) f_.weight(e) = costate(e);
    if (with_dynamics) f_.evaluate(t, Derivatives::second);
    const View<T> matrix{work_.data(), model_.m, model_.m};
    for (Index v = 0; v < model_.m; ++v) {
      for (Index g = 0; g < model_.m; ++g) matrix(v, g) = curvature(v, g);
    }
    for (Index v = 0; v < model_.m; ++v) {
      const bool fixed = model_.u_min[v] == model_.u_max[v];
      const bool regular = !fixed && std::abs(matrix(v, v)) > zero_pivot * std::abs(curvature(v, v));
      if (regular) eliminate(matrix, v);
      affine[v] = affine[v] && !regular && !fixed;
    }
    return std::find(affine.begin(), affine.end(), true) != affine.end();
  }

  const Model<T>& model_;
  Index n_;
  PointEvaluation<T> f_, cost_;
  bool with_dynamics_ = false;
  Buffer<T> work_;
};

}  // namespace rklqr::detail

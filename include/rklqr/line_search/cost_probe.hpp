#pragma once

#include <rklqr/discretize/discretization.hpp>

namespace rklqr::detail {

/// The running cost at other points than the iterate's, for the stages of one batch.
template <std::floating_point T>
class CostProbe {
  using V = Pack<T>;

 public:
  explicit CostProbe(const Discretization<T>& d) : d_(d) {}

  /// A quadratic cost is its own model, and is never probed.
  void prepare() {
    work_.assign_zero(d_.linear.model->quadratic ? 0 : (2 * size() + 1 + triangle(size())) * d_.s);
  }

  View<V> point() { return {work_.data(), size(), d_.s}; }
  View<V> gradient() { return {point().row(size()), size(), d_.s}; }
  V* value() { return gradient().row(size()); }
  StageHessians<V> hessian() { return {value() + d_.s, d_.s}; }

  void evaluate(Index batch, Derivatives derivatives) {
    work_.clear_from(size() * d_.s);  // for the spare lanes
    d_.linear.model->running->evaluate({d_.s, d_.mesh.live(batch), derivatives, d_.linear.times(batch),
                                        point().data, nullptr, value(), gradient().data, hessian().data});
  }

 private:
  [[nodiscard]] Index size() const { return d_.n + d_.m; }

  const Discretization<T>& d_;
  Buffer<V> work_;
};

}  // namespace rklqr::detail

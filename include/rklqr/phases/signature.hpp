#pragma once

#include <numbers>
#include <rklqr/phases/chain.hpp>

// Phases are compared by their functions' values at a few arbitrary points, near and far, the same for all.
namespace rklqr::detail {

template <std::floating_point T>
class Signature {
 public:
  explicit Signature(const Chain<T>& chain) : first_(*chain[0].model) {}

  /// A number that differs if two phases' dynamics, running costs, bounds or path constraints do.
  [[gnu::cold]] T of_path(const Model<T>& own) {
    sum_ = 0;
    for (const auto member : Model<T>::on_path) add(own, own.*member);
    for (Index v = 0; v < own.size(); ++v) {
      add(std::atan(v < own.n ? own.x_min[v] : own.u_min[v - own.n]));
      add(std::atan(v < own.n ? own.x_max[v] : own.u_max[v - own.n]));
    }
    for (Index r = 0; own.soft_inequality != nullptr && r < own.soft_inequality->outputs; ++r)
      add(own.soft_weights[r]);
    return sum_;
  }

  /// Whether nothing happens at a phase's end.
  [[gnu::cold]] bool is_seamless(const Statement<T>& phase) {
    const Model<T>& own = *phase.model;
    sum_ = 0;
    add(own, own.terminal);
    return sum_ == 0 && phase.jump == nullptr && own.constraint == nullptr &&
           own.terminal_inequality == nullptr && own.boundary == nullptr &&
           own.boundary_inequality == nullptr && phase.range.earliest <= first_.t0 &&
           phase.range.latest == infinity<T>;
  }

 private:
  static constexpr T distances[] = {T(0.1), T(-2.3), T(7.1)};

  void add(T value) { sum_ = sum_ * std::numbers::inv_pi_v<T> * 3 + value; }
  void add(const Model<T>& own, Function<T>* function) {
    if (function == nullptr) return;
    point_.bind(*function);
    for (const T distance : distances) {
      for (Index v = 0; v < function->inputs; ++v)
        point_.input(v) = (v < std::min(own.n, first_.n) ? first_ : own).near_start(v, distance);
      point_.evaluate(first_.time_in(0, 1 / (2 + distance * distance)), Derivatives::none);
      for (Index r = 0; r < function->outputs; ++r) add(std::isfinite(point_.value(r)) ? point_.value(r) : 0);
    }
  }

  const Model<T>& first_;
  PointEvaluation<T> point_;
  T sum_ = 0;
};

}  // namespace rklqr::detail

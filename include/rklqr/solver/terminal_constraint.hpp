#pragma once

#include <rklqr/solver/scales.hpp>

namespace rklqr::detail {

/// The terminal constraint r(x_N) = 0, as the term multiplier' r + r' penalty r / 2 of the terminal cost, so
/// that the one Riccati sweep serves. The multipliers follow each step. Each penalty is `stiffness` times
/// what it costs to move that component, and the stiffness rises until the steps are Newton's.
template <std::floating_point T>
class TerminalConstraint {
 public:
  [[gnu::noinline]] void resize(const Model<T>& model) {
    count = model.constraints;
    n_ = model.n;
    if (count == 0) return;
    point.bind(*model.constraint);
    for (Buffer<T>* buffer : {&multiplier, &penalty, &predicted, &compliance_}) buffer->assign_zero(count);
    transition_.resize(3 * n_ * n_);
    stiffness_ = 100;
  }

  /// Forgets the multipliers and penalties, for a cold start.
  void restart() {
    multiplier.clear_from(0);
    compliance_.clear_from(0);
    stiffness_ = 100;
  }

  bool evaluate(const Trajectory<T>& z, T tf, Derivatives derivatives) {
    if (count == 0) return true;
    for (Index e = 0; e < n_; ++e) point.input(e) = z.state(z.steps, e);
    for (Index c = 0; c < count; ++c) point.weight(c) = multiplier[c];
    point.evaluate(tf, derivatives);
    curved_ = derivatives == Derivatives::second;
    T sum = 0;
    for (Index c = 0; c < count; ++c) {
      sum += point.value(c);
      for (Index e = 0; e < n_ && derivatives != Derivatives::none; ++e) sum += point.jacobian(c, e);
    }
    for (Index e = 0; e < n_ && curved_; ++e) curved_ = std::isfinite(point.hessian(e, e));
    return std::isfinite(sum);
  }

  /// The term's value at the residuals r.
  [[nodiscard]] T term(const T* r) const {
    T sum = 0;
    for (Index c = 0; c < count; ++c) sum += (multiplier[c] + penalty[c] * r[c] / 2) * r[c];
    return sum;
  }

  /// Adds the term's quadratic model to the condensed problem's terminal matrix.
  [[gnu::noinline]] void add_to(Discretization<T>& d, const Scales<T>& scales, T curvature) {
    if (count == 0) return;
    if (stiffness_ < working_stiffness() || *std::min_element(&compliance_[0], &compliance_[count]) == 0) {
      measure_compliance(d, scales);
    }
    T* m = d.condensed.terminal.data();
    const Index w = d.condensed.state_width;
    T energy = 0;  // of the components that can be moved; it prices those that cannot be yet
    for (Index c = 0; c < count; ++c)
      energy += compliance_[c] > 0 ? point.value(c) * point.value(c) / compliance_[c] : 0;
    for (Index c = 0; c < count; ++c) {
      const T r = point.value(c);
      if (compliance_[c] > 0) penalty[c] = stiffness_ / compliance_[c];
      if (compliance_[c] == 0)
        penalty[c] =
            r == 0 ? 0 : std::max(energy, scales.curvature[0] * d.mesh.horizon()) / (r * r) * stiffness_;
      for (Index e = 0; e < n_; ++e) {
        m[e * w + n_] = m[n_ * w + e] += point.jacobian(c, e) * (multiplier[c] + penalty[c] * r);
        for (Index g = 0; g < n_; ++g)
          m[e * w + g] += penalty[c] * point.jacobian(c, e) * point.jacobian(c, g);
      }
    }
    for (Index j = 0; j < n_ * n_ && curved_; ++j)
      m[j / n_ * w + j % n_] += curvature * point.hessian(j / n_, j % n_);
  }

  /// Reads a step: sets `predicted`, `slope` and `error`.
  [[gnu::noinline]] void predict(const Trajectory<T>& step, const Scales<T>& scales) {
    slope = error = before_ = after_ = 0;
    for (Index c = 0; c < count; ++c) {
      const T r = point.value(c);
      T change = 0;
      T size = 0;
      for (Index e = 0; e < n_; ++e) {
        change += point.jacobian(c, e) * step.state(step.steps, e);
        size += std::abs(point.jacobian(c, e)) * scales.size[e];
      }
      predicted[c] = r + change;
      slope += (multiplier[c] + penalty[c] * r) * change;
      // A component that no control has had to move is measured by what the controls could do to it.
      size = std::max(
          size, std::sqrt(compliance_[c] * scales.curvature[0]) * scales.natural[0] * std::sqrt(epsilon<T>));
      error = worse(error, relative(std::abs(predicted[c]), std::max(size, std::abs(predicted[c]))));
      before_ += penalty[c] * r * r;
      after_ += penalty[c] * predicted[c] * predicted[c];
    }
  }

  /// Follows a step of this length. Returns false once the stiffest penalty has repeatedly failed to bring
  /// the residual down, which means that the target is out of reach.
  [[gnu::noinline]] bool advance(T length, bool close, T tolerance) {
    if (count == 0) return true;
    for (Index c = 0; c < count; ++c) multiplier[c] += length * penalty[c] * predicted[c];
    const bool resists = error > tolerance && after_ > before_ / 4;
    const T limit = resists ? 1 / (1024 * epsilon<T>) : working_stiffness();
    stiffness_ = std::min(stiffness_, std::max(limit, stiffness_ / 10));
    const bool stuck = resists && after_ > T(0.98) * before_;
    failures_ = stuck && stiffness_ >= std::min(limit, 1024 * working_stiffness()) ? failures_ + 1 : 0;
    if ((length == 1 && close) || stuck)
      stiffness_ = std::min(stiffness_ * (resists ? 10 : 100), std::max(limit, stiffness_));
    if (length < T(0.25) && !stuck) stiffness_ = std::max<T>(stiffness_ / 10, 10);
    return failures_ < 4;
  }

  /// Whether some component is unmet and, to first order, no control moves it.
  bool blocked() {
    for (Index c = 0; c < count; ++c) {
      if (compliance_[c] == 0 && point.value(c) != 0 && error > T(0.5)) return true;
    }
    return false;
  }

  /// Stiffens the penalty until the gains are those of the constraint. Returns whether it had to.
  bool stiffen() {
    return count > 0 &&
           std::exchange(stiffness_, std::max(stiffness_, working_stiffness())) < working_stiffness();
  }

  Index count = 0;
  PointEvaluation<T> point;
  Buffer<T> multiplier, penalty;
  Buffer<T> predicted;  // r after the full step, to first order
  T slope = 0;          // of the term along the step
  T error = 0;          // `predicted`, relative to the states in it

 private:
  /// As stiff as leaves the sweep about half its digits.
  static T working_stiffness() { return 1 / (10 * std::sqrt(epsilon<T>)); }

  /// How far a unit of control cost can move each component: the diagonal of C Gramian C'. The sum stops
  /// where unstable modes have grown tenfold, or they would hide the stable ones.
  void measure_compliance(const Discretization<T>& d, const Scales<T>& scales) {
    const Condensed<T>& lq = d.condensed;
    T* transition = transition_.data();
    T* next = transition + n_ * n_;
    T* row = next + n_ * n_;
    for (Index j = 0; j < n_ * n_; ++j) transition[j] = T(j / n_ == j % n_);
    predicted.clear_from(0);
    T growth = 1;
    for (Index k = lq.steps - 1; k >= 0 && (growth < 10 || k >= lq.steps - n_); --k) {
      const T* step = lq.dynamics(k);
      const auto times_column = [&](const T* left, Index col) {
        T sum = 0;
        for (Index e = 0; e < n_; ++e) sum += left[e] * step[e * lq.width + col];
        return sum;
      };
      for (Index c = 0; c < count; ++c) {
        std::fill_n(row, n_, T(0));
        for (Index j = 0; j < n_ * n_; ++j) row[j % n_] += point.jacobian(c, j / n_) * transition[j];
        for (Index j = 0; j < lq.nu; ++j) {
          const T effect = times_column(row, n_ + 1 + j);
          predicted[c] +=
              effect * effect / (d.mesh.length(k) * d.linear.scheme->b[j % d.s] * scales.curvature[j / d.s]);
        }
      }
      for (Index j = 0; j < n_ * n_; ++j) next[j] = times_column(transition + j / n_ * n_, j % n_);
      std::swap(transition, next);
      for (Index e = 0; e < n_; ++e) growth = std::max(growth, std::abs(transition[e * n_ + e]));
    }
    // Authority that would need a control near 1 / epsilon is the rounding of a zero, such as cos(pi / 2).
    const T unit_cost = *std::max_element(&scales.curvature[0], &scales.curvature[d.m]) * d.mesh.horizon();
    for (Index c = 0; c < count; ++c) {
      const bool real =
          std::sqrt(predicted[c] * unit_cost) > std::pow(epsilon<T>, T(0.75)) * std::abs(point.value(c));
      compliance_[c] = std::max(real ? predicted[c] : 0, compliance_[c] / 4);
    }
  }

  Index n_ = 0;
  Buffer<T> compliance_, transition_;
  T stiffness_ = 0;
  T before_ = 0, after_ = 0;  // r' penalty r before and after the full step
  int failures_ = 0;
  bool curved_ = false;
};

}  // namespace rklqr::detail

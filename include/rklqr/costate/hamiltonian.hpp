#pragma once

#include <rklqr/costate/control_metric.hpp>
#include <rklqr/linalg/lane_box.hpp>

namespace rklqr::detail {

/// The derivatives that are left out of a costly model, for as long as it proves to be affine in u.
enum class Omitted {
  none,
  hessian,       // the dynamics' second derivatives, so the gain is Gauss-Newton's
  state_slopes,  // and their slopes in x, so H_x is not found
};

/// H = L + p'f at a few points of each step in a batch, and the control that minimises it within the bounds.
template <std::floating_point T>
class Hamiltonian {
  using V = Pack<T>;

 public:
  enum class Minimum { found, not_unique, missing, concave, not_finite };

  /// `scale` holds a typical size for each control.
  [[gnu::noinline]] void resize(const Model<T>& model, Index points, const ControlMetric<T>& metric,
                                const T* scale) {
    model_ = &model;
    n_ = model.n;
    m_ = model.m;
    nz_ = n_ + m_;
    rows_ = points;
    metric_ = &metric;
    scale_ = scale;
    noisy_move_ = model.noise() > 0 ? small_noisy_move : 0;
    packs_.resize((4 + 4 * n_ + 2 * nz_ + 4 * m_ + n_ * nz_ + 2 * triangle(nz_)) * rows_);
    V* next = packs_.data();
    const auto take = [&](Index entries) { return std::exchange(next, next + entries * rows_); };
    t = take(1);
    z = take(nz_);
    p = take(n_);
    unclamped = take(m_);
    f = take(n_);
    state_slope = take(n_);
    cost = take(1);
    moved_f_ = take(n_);
    lowest_ = take(1);
    escaped_ = take(1);
    first_ = take(m_);
    origin_ = take(m_);
    move_ = take(m_);
    gradient_ = take(nz_);
    jacobian_ = take(n_ * nz_);
    cost_hessian_ = take(triangle(nz_));
    dynamics_hessian_ = take(triangle(nz_));
    box_.resize(m_);
    column_.resize(m_);
    size_.resize(m_);
    curvature_.resize(m_);
  }

  /// Call after `resize` and before any evaluation, which reads the spare lanes.
  void clear() { packs_.clear_from(0); }

  /// The points will lie in the steps of this batch. Where `fixed` is 1, the controls stay as they are given.
  void enter(Index batch, V fixed = V{}, Omitted wanted = Omitted::none) {
    omitted = wanted;
    fixed_ = fixed;
    const View<const V> at_stages = metric_->curvature(batch);
    for (Index v = 0; v < m_; ++v) {
      curvature_[v] = at_stages(v, 0);
      for (Index i = 1; i < at_stages.cols; ++i) curvature_[v] = lane_min(curvature_[v], at_stages(v, i));
    }
  }

  /// Newton's method from the control in z, shortening any step that raises H. Where H falls without end,
  /// as a nearly absolute cost can by a small error in p, that control stays. On failure, `failed_lane` is
  /// set.
  [[gnu::noinline]] Minimum minimize(Index live) {
    begin(live);
    Minimum verdict = Minimum::missing;
    V previous = broadcast(infinity<T>);
    V settled{};
    for (int count = 0;
         count < most_iterations && (verdict == Minimum::missing || verdict == Minimum::concave); ++count) {
      const bool quadratic = evaluate(live);
      V move{};
      V definiteness = broadcast<T>(1);
      for (Index i = 0; i < rows_; ++i) {
        const V own = newton_step(i);
        move = own > move || own != own ? own : move;
        definiteness = escaped_[i] > 0 ? definiteness : lane_min(definiteness, box_.definiteness);
      }
      if (omitted != Omitted::none && count == 0 && !affine_along_move(live)) {
        omitted = Omitted::none;
        continue;
      }
      // Newton's error is the square of its last step, and none if H is quadratic in u. The gain is taken
      // before that step, so the step before it must have been small too; and no smaller, or they are
      // growing.
      const auto done = move == 0 || (move <= previous && previous < small_move) ||
                        (lane_max(move, previous) < noisy_move_);
      // Without H_xu, H_x is known only where it was evaluated.
      const bool at_once = quadratic && (omitted != Omitted::hessian || count > 0);
      settled = (at_once ? move < infinity<T> : done) ? V{} + 1 : settled;
      previous = move;
      verdict = judge(live, move, definiteness, settled);
    }
    return verdict;
  }

  /// One such step, for a control that is already close.
  void improve(Index live) {
    begin(live);
    evaluate(live);
    for (Index i = 0; i < rows_; ++i) newton_step(i);
  }

  /// K = -H_uu^-1 (H_ux + B'P) at point i, row by row, with zero rows where `fixed` is nonzero.
  /// Row e of P starts at value[e * stride].
  [[gnu::noinline]] void feedback(Index i, const V* value, Index stride, const V* fixed, V* gain) {
    load_hessian(i);
    std::copy_n(fixed, m_, box_.side);
    box_.factor();
    for (Index c = 0; c < n_; ++c) {
      for (Index v = 0; v < m_; ++v) {
        V sum = hessian(n_ + v, c, i);
        for (Index e = 0; e < n_; ++e) sum += jacobian(e, n_ + v, i) * value[e * stride + c];
        column_[v] = -sum;
      }
      box_.solve(column_.data());
      for (Index v = 0; v < m_; ++v) gain[v * n_ + c] = column_[v];
    }
  }

  // One pack for each point, entry by entry. The caller sets t, z and p. p follows z, and H_x follows f.
  V* t = nullptr;
  V* z = nullptr;
  V* p = nullptr;
  V* unclamped = nullptr;  // where each control would go without its own bounds
  V* f = nullptr;
  V* cost = nullptr;         // L, before the last move
  V* state_slope = nullptr;  // H_x
  Index failed_lane = 0;
  Omitted omitted = Omitted::none;  // `minimize` gives it up where it does not hold

 private:
  /// Enough to come back from far away by quartering, and then converge.
  static constexpr int most_iterations = 100;
  static constexpr T backtrack = T(0.25);
  /// After a relative move this small, the next is rounding.
  static constexpr T small_move = root_epsilon<T> / 8;
  /// With differences the moves end in noise, but two that are this small still leave less than that.
  static constexpr T small_noisy_move = epsilon_power<T, 1, 4>;
  /// H cannot tell whether a relative move below this was good.
  static constexpr T unseen_move = 16 * root_epsilon<T>;
  /// That of H relative to its terms, and of a pivot relative to its diagonal entry.
  static constexpr T value_rounding = 1024 * epsilon<T>, zero_pivot = 64 * epsilon<T>;
  /// No minimum that belongs to a solution lies this many times further out than all its stages' controls.
  static constexpr T remote = 1024;

  V& u(Index v, Index i) { return z[(n_ + v) * rows_ + i]; }
  [[nodiscard]] V jacobian(Index e, Index v, Index i) const { return jacobian_[(e * nz_ + v) * rows_ + i]; }
  [[nodiscard]] V hessian(Index v, Index g, Index i) const {
    // Where the dynamics have no second derivative, Gauss-Newton's zero serves.
    const V of_dynamics = dynamics_hessian_[packed(v, g) * rows_ + i];
    return cost_hessian_[packed(v, g) * rows_ + i] + (of_dynamics - of_dynamics == 0 ? of_dynamics : V{});
  }
  [[nodiscard]] V gradient(Index v, Index i) const {
    V sum = gradient_[v * rows_ + i];
    for (Index e = 0; e < n_; ++e) sum += p[e * rows_ + i] * jacobian(e, v, i);
    return sum;
  }
  [[nodiscard]] V clamp(Index v, V value) const {
    const V low = broadcast(model_->u_min[v]);
    const V high = broadcast(model_->u_max[v]);
    return value < low ? low : value > high ? high : value;
  }

  void begin(Index live) {
    std::fill_n(lowest_, rows_, broadcast(infinity<T>));
    std::fill_n(escaped_, rows_, fixed_);
    for (Index v = 0; v < m_; ++v) {
      // A control that rests on a bound of 0 has no size of its own; how far it is pushed shows its rounding.
      V pushed{};
      for (Index i = 0; i < rows_; ++i) {
        pushed = lane_max(pushed, lane_abs(u(v, i)));
        first_[v * rows_ + i] = origin_[v * rows_ + i] = u(v, i) = clamp(v, u(v, i));
      }
      size_[v] = std::max(scale_[v], max_of<T>(pushed) / remote);
    }
    live_ = first_lanes<T>(live);
  }

  /// Returns whether H is quadratic in u.
  [[gnu::noinline]] bool evaluate(Index live) {
    if (omitted != Omitted::none) std::fill_n(dynamics_hessian_, triangle(nz_) * rows_, V{});
    model_->dynamics->evaluate(
        {rows_, live, omitted == Omitted::none ? Derivatives::second : Derivatives::first, t, z, p, f,
         jacobian_, dynamics_hessian_, not_a_number<T>, omitted == Omitted::state_slopes ? n_ : 0, n_});
    model_->running->evaluate({rows_, live, Derivatives::second, t, z, nullptr, cost, gradient_,
                               cost_hessian_, not_a_number<T>, 0, n_});
    V bend{};
    for (Index v = n_; v < nz_; ++v) {
      for (Index i = 0; i < rows_; ++i) {
        for (Index g = n_; g <= v; ++g) bend += lane_abs(dynamics_hessian_[packed(v, g) * rows_ + i]);
      }
    }
    return model_->quadratic && sum_of<T>(bend * live_) == 0;
  }

  /// Whether the plain values after a step are those that the Jacobian predicts.
  [[gnu::cold]] bool affine_along_move(Index live) {
    model_->dynamics->evaluate({rows_, live, Derivatives::none, t, z, nullptr, moved_f_, nullptr, nullptr});
    V excess{};
    for (Index j = 0; j < n_ * rows_; ++j) {
      V allowed = value_rounding * lane_abs(f[j]);
      for (Index v = 0; v < m_; ++v) {
        const V slope = lane_abs(jacobian(j / rows_, n_ + v, j % rows_));
        allowed +=
            slope * (value_rounding * size_[v] + root_epsilon<T> * lane_abs(move_[v * rows_ + j % rows_]));
      }
      excess += lane_abs(moved_f_[j] - f[j]) <= allowed ? V{} : live_;
    }
    return sum_of<T>(excess) == 0;
  }

  void load_hessian(Index i) {
    for (Index v = 0; v < m_; ++v) {
      box_.least_pivot[v] = epsilon<T> * curvature_[v];
      for (Index g = 0; g <= v; ++g) box_.hessian[packed(v, g)] = hessian(n_ + v, n_ + g, i);
    }
  }

  /// Returns the size of the move relative to the controls' scales; infinite after a retreat.
  [[gnu::noinline]] V newton_step(Index i) {
    V value = cost[i];
    V size = lane_abs(value);
    for (Index e = 0; e < n_; ++e) {
      value += p[e * rows_ + i] * f[e * rows_ + i];
      size += lane_abs(p[e * rows_ + i] * f[e * rows_ + i]);
    }
    load_hessian(i);
    V moved{};
    for (Index v = 0; v < m_; ++v) {
      moved += lane_abs(u(v, i) - origin_[v * rows_ + i]) / size_[v];
      box_.gradient[v] = gradient(n_ + v, i);
      box_.low[v] = model_->u_min[v] - u(v, i);
      box_.high[v] = model_->u_max[v] - u(v, i);
      box_.side[v] = box_.low[v] == 0 ? V{} - 1 : box_.high[v] == 0 ? V{} + 1 : V{};
      size += curvature_[v] * scale_[v] * scale_[v];
    }
    box_.minimize(model_->bounded);
    const auto accepted = value <= lowest_[i] + value_rounding * size || lowest_[i] == infinity<T> ||
                          moved + (value - value) < unseen_move;
    lowest_[i] = accepted ? value : lowest_[i];
    V overreach = broadcast<T>(1);  // a longer move could land on another turn of an angle
    for (Index v = 0; v < m_; ++v)
      overreach = lane_max(lane_abs(box_.step[v]) / metric_->trust_radius[v], overreach);
    const V escaping = accepted && moved > (model_->quadratic ? infinity<T> : remote) ? 1 - escaped_[i] : V{};
    escaped_[i] += escaping;
    V largest = escaping > 0 ? broadcast(infinity<T>) : value - value;
    for (Index v = 0; v < m_; ++v) {
      const Index j = v * rows_ + i;
      origin_[j] = escaped_[i] > 0 ? first_[j] : accepted ? u(v, i) : origin_[j];
      move_[j] = escaped_[i] > 0 ? V{} : accepted ? box_.step[v] / overreach : backtrack * move_[j];
      u(v, i) = clamp(v, origin_[j] + move_[j]);
      largest += move_[j] == 0 ? V{} : lane_abs(move_[j]) / lane_max(lane_abs(u(v, i)), broadcast(size_[v]));
    }
    if (model_->bounded) box_.find_overshoot();
    for (Index v = 0; v < m_; ++v) {
      const V on_bound = box_.side[v] < 0 ? broadcast(model_->u_min[v]) : broadcast(model_->u_max[v]);
      unclamped[v * rows_ + i] = fixed_ > 0          ? unclamped[v * rows_ + i]
                                 : box_.side[v] == 0 ? u(v, i)
                                                     : on_bound + box_.beyond[v];
    }
    for (Index e = 0; e < n_; ++e) {
      state_slope[e * rows_ + i] = gradient(e, i);
      for (Index v = 0; v < m_; ++v) {
        f[e * rows_ + i] += jacobian(e, n_ + v, i) * move_[v * rows_ + i];
        state_slope[e * rows_ + i] += hessian(n_ + v, e, i) * move_[v * rows_ + i];
      }
    }
    return accepted || escaped_[i] > 0 ? largest : broadcast(infinity<T>);
  }

  Minimum judge(Index live, V move, V definiteness, V settled) {
    for (failed_lane = 0; failed_lane < live; ++failed_lane) {
      if (std::isnan(scalars<T>(&move)[failed_lane])) return Minimum::not_finite;
      if (std::abs(scalars<T>(&definiteness)[failed_lane]) < zero_pivot) return Minimum::not_unique;
      if (scalars<T>(&definiteness)[failed_lane] < 0) return Minimum::concave;
      if (scalars<T>(&settled)[failed_lane] == 0) return Minimum::missing;
    }
    return Minimum::found;
  }

  V live_{}, fixed_{};
  V* moved_f_ = nullptr;
  T noisy_move_ = 0;
  const Model<T>* model_ = nullptr;
  const ControlMetric<T>* metric_ = nullptr;
  const T* scale_ = nullptr;
  Index n_ = 0, m_ = 0, nz_ = 0, rows_ = 0;
  Buffer<V> packs_, column_;
  Buffer<V> curvature_;  // the least of each control in the step
  Buffer<T> size_;
  V *escaped_ = nullptr, *first_ = nullptr, *lowest_ = nullptr, *origin_ = nullptr, *move_ = nullptr,
    *gradient_ = nullptr;
  V *jacobian_ = nullptr, *cost_hessian_ = nullptr, *dynamics_hessian_ = nullptr;
  LaneBox<T> box_;
};

}  // namespace rklqr::detail

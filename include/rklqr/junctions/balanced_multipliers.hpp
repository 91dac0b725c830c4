#pragma once

#include <rklqr/constraints/activity.hpp>

namespace rklqr::detail {

/// The multipliers of the mixed rows that are active at one stage. Where their gradients in u are dependent,
/// as at a corner of a simplex within bounds, mu + alpha v serves as well as mu for any v with g_u'v = 0.
/// This takes the alpha that is furthest from a wrong sign, so that one which remains shows a wrong
/// structure.
template <std::floating_point T>
class BalancedMultipliers {
 public:
  /// Stage i of step k gives the gradients, and density(c) the relative multiplier of row c.
  [[gnu::cold]] BalancedMultipliers(const Activity<T>& activity, Index k, Index i, const auto& density)
      : activity_(activity), m_(activity.rows.model().m), count_(activity.rows.size()) {
    mu_.assign_zero(count_);
    Buffer<Index> active;
    for (Index c = 0; c < count_; ++c) {
      if (!activity.rows[c].mixed || !activity.active(k, c, i)) continue;
      active.append(c);
      mu_[c] = density(c) * activity.scales.density(c);
    }
    // Gram-Schmidt on the gradients, each followed by the combination v of rows that it stands for.
    const Index width = m_ + count_;
    Buffer<T> basis;
    basis.assign_zero(active.size() * width);
    T* next = basis.data();
    for (const Index c : active) {
      std::fill_n(next, width, T(0));
      activity.control_gradient(k, c, i, next);
      next[m_ + c] = 1;
      const T before = dot(next, next, m_);
      for (const T* earlier = basis.data(); earlier != next; earlier += width) {
        const T share = dot(next, earlier, m_) / dot(earlier, earlier, m_);
        for (Index j = 0; j < width; ++j) next[j] -= share * earlier[j];
      }
      if (dot(next, next, m_) > epsilon<T> * before)
        next += width;
      else
        balance(next + m_);
    }
  }

  [[nodiscard]] T density(Index c) const { return mu_[c] / activity_.scales.density(c); }

 private:
  void balance(const T* v) {
    Interval<T> allowed{-infinity<T>, infinity<T>};  // for alpha
    T largest = 0;
    for (Index c = 0; c < count_; ++c) largest = std::max(largest, std::abs(v[c]));
    for (Index c = 0; c < count_; ++c) {
      if (activity_.rows[c].equality || std::abs(v[c]) <= root_epsilon<T> * largest) continue;
      if (v[c] > 0) allowed.begin = std::max(allowed.begin, -mu_[c] / v[c]);
      if (v[c] < 0) allowed.end = std::min(allowed.end, -mu_[c] / v[c]);
    }
    const T middle = (allowed.begin + allowed.end) / 2;
    const T alpha = std::isfinite(middle) ? middle : std::clamp<T>(0, allowed.begin, allowed.end);
    for (Index c = 0; c < count_; ++c) mu_[c] += alpha * v[c];
  }

  const Activity<T>& activity_;
  const Index m_, count_;
  Buffer<T> mu_;
};

}  // namespace rklqr::detail

#pragma once

#include <rklqr/linalg/buffer.hpp>

namespace rklqr::detail {

/// Minimises g'd + d'Hd / 2 over low <= d <= high, for one small problem in each lane.
template <std::floating_point T>
class LaneBox {
  using V = Pack<T>;

 public:
  void resize(Index size) {
    m_ = size;
    packs_.assign_zero(2 * triangle(m_) + 9 * m_);
    V* next = packs_.data();
    for (V** part : {&gradient, &low, &high, &side, &step, &slope, &least_pivot, &beyond, &solved_side_})
      *part = std::exchange(next, next + m_);
    hessian = next;
    factor_ = next + triangle(m_);
  }

  /// Starts from `side`. Murty's rule, which changes only the first wrong side, ends any cycling.
  [[gnu::noinline]] void minimize(bool bounded) {
    for (Index round = 0; round < 8 + 8 * m_; ++round) {
      factor();
      for (Index v = 0; v < m_; ++v) step[v] = side[v] < 0 ? low[v] : side[v] > 0 ? high[v] : V{};
      update_slope();
      solve(slope);
      for (Index v = 0; v < m_; ++v) step[v] -= slope[v];
      update_slope();
      if (!bounded) return;
      V changed{};
      for (Index v = 0; v < m_; ++v) {
        const V clamped = step[v] < low[v] ? V{} - 1 : step[v] > high[v] ? V{} + 1 : V{};
        const V kept = side[v] * slope[v] > 0 && low[v] != high[v] ? V{} : side[v];
        V wanted = side[v] == 0 ? clamped : kept;
        if (round >= 3) wanted = changed > 0 ? side[v] : wanted;
        changed += lane_abs(wanted - side[v]);
        side[v] = wanted;
      }
      if (!(max_of<T>(changed) > 0)) return;
    }
  }

  /// L D L' of H in the free variables. A pivot that is not positive is replaced, so the step descends.
  [[gnu::noinline]] void factor() {
    definiteness = broadcast<T>(1);
    for (Index v = 0; v < m_; ++v) {
      V* row = factor_ + triangle(v);
      const V diagonal = hessian[packed(v, v)];
      for (Index g = 0; g < v; ++g) {
        row[g] = side[v] == 0 && side[g] == 0 ? hessian[packed(v, g)] : V{};
        for (Index j = 0; j < g; ++j) row[g] -= row[j] * factor_[triangle(g) + j];
      }
      V pivot = diagonal;
      for (Index g = 0; g < v; ++g) {
        const V scaled = row[g] * factor_[packed(g, g)];
        pivot -= scaled * row[g];
        row[g] = scaled;
      }
      const V share = pivot / lane_abs(diagonal);
      definiteness = side[v] == 0 && share < definiteness ? share : definiteness;
      row[v] = side[v] == 0 ? 1 / lane_max(lane_abs(pivot), least_pivot[v]) : V{};
    }
  }

  /// x = H^-1 x in the free variables, and zero in the others.
  [[gnu::noinline]] void solve(V* x) const {
    for (Index v = 0; v < m_; ++v) {
      for (Index g = 0; g < v; ++g) x[v] -= factor_[triangle(v) + g] * x[g];
    }
    for (Index v = m_ - 1; v >= 0; --v) {
      x[v] *= factor_[packed(v, v)];
      for (Index g = v + 1; g < m_; ++g) x[v] -= factor_[triangle(g) + v] * x[g];
    }
  }

  /// Given the solution's `side`, fills `beyond` with how far each variable would pass its bound if it alone
  /// had none. That changes continuously with the problem, and smoothly as the variable meets its bound.
  [[gnu::noinline]] void find_overshoot() {
    const V solved_definiteness = definiteness;
    std::copy_n(side, m_, solved_side_);
    for (Index v = 0; v < m_; ++v) {
      const V clamped = solved_side_[v];
      beyond[v] = V{};
      if (max_of<T>(lane_abs(clamped)) == 0) continue;
      const V own_low = std::exchange(low[v], broadcast(-infinity<T>));
      const V own_high = std::exchange(high[v], broadcast(infinity<T>));
      side[v] = V{};
      minimize(true);
      low[v] = own_low;
      high[v] = own_high;
      beyond[v] = clamped < 0   ? lane_min(step[v] - own_low, V{})
                  : clamped > 0 ? lane_max(step[v] - own_high, V{})
                                : V{};
      std::copy_n(solved_side_, m_, side);
    }
    definiteness = solved_definiteness;
  }

  V* hessian = nullptr;  // packed
  V* gradient = nullptr;
  V* low = nullptr;
  V* high = nullptr;
  V* least_pivot = nullptr;
  V* side = nullptr;   // -1 on the lower bound, 0 free, 1 on the upper bound
  V* step = nullptr;   // d
  V* slope = nullptr;  // g + Hd
  V* beyond = nullptr;
  V definiteness{};  // the least ratio of a pivot to its diagonal entry

 private:
  void update_slope() {
    for (Index v = 0; v < m_; ++v) {
      slope[v] = gradient[v];
      for (Index g = 0; g < m_; ++g) slope[v] += hessian[packed(v, g)] * step[g];
    }
  }

  Index m_ = 0;
  Buffer<V> packs_;
  V* factor_ = nullptr;
  V* solved_side_ = nullptr;
};

}  // namespace rklqr::detail

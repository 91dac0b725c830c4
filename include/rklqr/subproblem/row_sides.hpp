#pragma once

#include <rklqr/constraints/linear_rows.hpp>

namespace rklqr::detail {

/// A guess of where each row is clear of its boundary, on it, or broken at its full price. One sweep solves
/// the model for a guess, and shows where that is wrong.
template <std::floating_point T>
class RowSides {
  using V = Pack<T>;
  using Strip = typename LinearRows<T>::Strip;
  using Line = typename LinearRows<T>::Line;

 public:
  explicit RowSides(LinearRows<T>& rows) : rows_(rows), scales_(rows.scales) {}

  void prepare(bool needed) { rows_.resize(sides_, needed); }

  /// From the known solution. Returns whether all rows are clear.
  [[gnu::noinline]] bool guess() {
    V highest{};
    rows_.for_each_strip([&](const Strip& strip) {
      const T ratio = scales_.ratio(strip.c);
      for (Index i = strip.first; i < strip.end; ++i) {
        const V lead = strip.points[i].known.density + ratio * strip.points[i].known.residual;
        V own = lead > 0 ? broadcast(on_boundary) : broadcast(strip.row.equality ? on_boundary : 0);
        if (strip.row.elastic) own = lead > strip.row.price ? broadcast(broken) : own;
        own = strip.is_open(i) ? own : broadcast(on_boundary);
        highest = lane_max(highest, side(strip, i) = strip.required(i) ? own : V{});
      }
    });
    return max_of<T>(highest) == 0;
  }

  [[gnu::noinline]] void add_terms() {
    rows_.for_each_strip([this](const Strip& strip) {
      for (Index i = strip.first; i < strip.end; ++i) {
        if (max_of<T>(side(strip, i)) > 0) rows_.add(strip, i, line(strip, i));
      }
    });
  }

  /// Reads the model's solution, `step`, and moves each point that contradicts its side to the next one.
  /// Returns how many there are.
  [[gnu::noinline]] Index correct(const Trajectory<T>& step) {
    V moves{};
    rows_.for_each_strip([&](const Strip& strip) {
      const T noise = rounding * scales_.terms(strip.c);
      for (Index i = strip.first; i < strip.end; ++i) {
        V& own = side(strip, i);
        const Line of_side = line(strip, i);
        auto& [residual, density] = strip.points[i].next;
        residual = rows_.residual_after(step, strip, i);
        density = of_side.base + of_side.slope * (residual + of_side.offset);
        if (strip.row.equality) continue;
        // What is left of r after the stabilisation: minus the slack, or the allowance.
        const V beyond = residual - strip.softness(i) * (density - strip.points[i].estimate);
        V next = own == 0 ? (beyond > noise ? broadcast(on_boundary) : V{}) : density < 0 ? V{} : own;
        if (strip.row.elastic) {
          strip.allowances[i] = own == broken ? beyond : V{};
          next = own == broken               ? (beyond < -noise ? broadcast(on_boundary) : own)
                 : density > strip.row.price ? broadcast(broken)
                                             : next;
        }
        next = strip.is_open(i) ? next : own;
        moves += lane_abs(next - std::exchange(own, next));
      }
    });
    return Index(sum_of<T>(moves));
  }

 private:
  static constexpr T on_boundary = 1, broken = 2;  // and 0 is clear
  /// Of a residual after a sweep, relative to its terms.
  static constexpr T rounding = 64 * epsilon<T>;

  V& side(const Strip& strip, Index i) { return sides_(strip.batch, strip.c)[i]; }

  Line line(const Strip& strip, Index i) {
    const V softness = strip.softness(i);
    const V own = side(strip, i);
    return strip.imposing(i, {own == on_boundary ? 1 / softness : V{}, softness * strip.points[i].estimate,
                              own == broken ? broadcast(strip.row.price) : V{}});
  }

  LinearRows<T>& rows_;
  const PathScales<T>& scales_;
  RowField<V> sides_;
};

}  // namespace rklqr::detail

#pragma once

#include <rklqr/constraints/linear_rows.hpp>
#include <rklqr/subproblem/interior_point.hpp>

namespace rklqr::detail {

/// The rows under a logarithmic barrier. Each point of an inequality has a slack, and an elastic row's also
/// has room below its price:
///   r + slack - allowance = softness (density - estimate),
///   slack density = barrier,    allowance room = barrier,    room = price - density.
/// Newton's step on these makes the new density affine in r.
template <std::floating_point T>
class RowBarrier {
  using V = Pack<T>;
  using Strip = typename LinearRows<T>::Strip;
  using Line = typename LinearRows<T>::Line;

 public:
  RowBarrier(LinearRows<T>& rows, const Mesh<T>& mesh) : rows_(rows), scales_(rows.scales), mesh_(mesh) {}

  [[gnu::cold]] void prepare() {
    rows_.resize(points_);
    asleep_.resize(mesh_.batches() * rows_.path.rows.size());
    rows_.resize(elastic_, rows_.path.rows.any_elastic);
  }

  /// Puts every point on the central path, near the known solution. `gap` is relative to the energy. With
  /// `again`, a row that is in stays in.
  [[gnu::noinline]] void center(T gap, bool again) {
    measure_extent();
    barrier_ = gap * scales_.energy / extent_;
    rows_.for_each_strip([&](const Strip& strip) {
      asleep(strip) =
          (!again || asleep(strip)) && is_clear(strip, std::max(clearance, blurs * std::sqrt(gap)));
      if (!asleep(strip)) center(strip);
    });
  }

  /// Adds the terms of Newton's step towards this gap. The sweep will put its solution in `step`.
  [[gnu::noinline]] void add_terms(T gap, const Trajectory<T>& step) {
    step_ = &step;
    barrier_ = gap * scales_.energy / extent_;
    rows_.for_each_strip([this](const Strip& strip) {
      for (Index i = strip.first; i < strip.end && !asleep(strip); ++i) rows_.add(strip, i, line(strip, i));
    });
  }

  /// Reads the residuals and densities that the model's solution gives.
  [[gnu::noinline]] Blocking<T> read_solution() {
    const Trajectory<T>& step = *step_;
    V nearest = broadcast(T(0.5));  // one over the length
    V miss{};
    bool woken = false;
    rows_.for_each_strip([&](const Strip& strip) {
      if (asleep(strip)) {
        woken = wakes(strip, step) || woken;
        return;
      }
      const T per_term = 1 / scales_.terms(strip.c);
      const T per_mass = T(mesh_.steps()) * scales_.terms(strip.c) / scales_.energy;
      for (Index i = strip.first; i < strip.end; ++i) {
        const auto required = strip.required(i);
        const Line own = line(strip, i);
        auto& [residual, density] = strip.points[i].next;
        residual = rows_.residual_after(step, strip, i);
        const V rise = required ? own.slope * (residual + own.offset) : V{};
        density = required ? own.base + rise : V{};
        if (strip.row.equality) continue;
        const Pair& now = point(strip, i).pair;
        const V inverse = 1 / now.density;
        const V slack = point(strip, i).next_slack =
            (barrier_ + now.slack * (now.density - density)) * inverse;
        V share = lane_min(slack / now.slack, density * inverse);
        V least = lane_min(slack * per_term, density * strip.weights[i] * per_mass);
        if (strip.row.elastic) {
          auto& [allowance, room, next_room] = elastic(strip, i);
          next_room = room - rise;
          strip.allowances[i] = required ? (barrier_ + allowance * rise) / room : V{};
          share = lane_min(share, lane_min(strip.allowances[i] / allowance, next_room / room));
          least = lane_min(least, lane_min(strip.allowances[i] * per_term, next_room / strip.row.price));
        }
        const auto open = strip.is_open(i);
        nearest = open ? lane_max(nearest, 1 - share) : nearest;
        miss = open ? lane_max(miss, -least) : miss;
      }
    });
    return {1 / max_of<T>(nearest), max_of<T>(miss), woken};
  }

  /// Goes this share of the way there, but leaves each slack, density, allowance and room the share `kept` of
  /// itself. Returns the gap: the integral of slack times density, over the energy.
  [[gnu::noinline]] T advance(T length, T kept) {
    V gap{};
    rows_.for_each_strip([&](const Strip& strip) {
      for (Index i = strip.first; i < strip.end && !strip.row.equality; ++i)
        gap +=
            open_weight(strip, i) * (asleep(strip) ? broadcast(barrier_) : advance(strip, i, length, kept));
    });
    return sum_of<T>(gap) / scales_.energy;
  }

  /// Returns whether the stiffest rows could be made softer.
  bool soften() { return rows_.soften(); }

 private:
  /// A row is left out beyond this share of its terms, and this many times the root of the gap. Nearer than
  /// that, its barrier helps to keep a long step in hand.
  static constexpr T clearance = T(1e-3), blurs = 300;

  struct Pair {
    V slack, density;
  };
  struct Point {
    Pair pair;
    V next_slack;
  };
  struct Elastic {
    V allowance, room, next_room;
  };

  bool& asleep(const Strip& strip) { return asleep_[strip.batch * rows_.path.rows.size() + strip.c]; }
  Point& point(const Strip& strip, Index i) { return points_(strip.batch, strip.c)[i]; }
  Elastic& elastic(const Strip& strip, Index i) { return elastic_(strip.batch, strip.c)[i]; }

  /// Chen, Harker, Kanzow and Smale's smoothing: density / ratio - slack is `lead`.
  static Pair on_path(V lead, T ratio, T barrier) {
    V larger = lane_abs(lead) / 2;
    larger += rough_hypot<T>(larger, std::sqrt(barrier / ratio));
    const V smaller = barrier / ratio / larger;
    return {lead > 0 ? smaller : larger, ratio * (lead > 0 ? larger : smaller)};
  }

  void center(const Strip& strip) {
    const T ratio = scales_.ratio(strip.c);
    for (Index i = strip.first; i < strip.end; ++i) {
      const V lead = strip.points[i].known.density / ratio + strip.points[i].known.residual;
      Pair& pair = point(strip, i).pair = on_path(lead, ratio, barrier_);
      if (!strip.row.elastic) continue;
      // Beyond half the price, the allowance and the room take the parts of the slack and the density.
      const T price = strip.row.price;
      const auto broken = lead * ratio > price / 2;
      const V lesser =
          lane_min(broken ? on_path(price / ratio - lead, ratio, barrier_).density : pair.density,
                   broadcast(price / 2));
      pair.density = broken ? price - lesser : lesser;
      pair.slack = barrier_ / pair.density;
      elastic(strip, i).room = broken ? lesser : price - lesser;
      elastic(strip, i).allowance = barrier_ / elastic(strip, i).room;
    }
  }

  /// Returns the point's part in the gap.
  V advance(const Strip& strip, Index i, T length, T kept) {
    const V share = strip.is_open(i) ? broadcast(length) : V{};
    const auto towards = [&](V now, V next) { return lane_max(now + share * (next - now), kept * now); };
    auto& [slack, density] = point(strip, i).pair;
    slack = towards(slack, point(strip, i).next_slack);
    const V wanted = towards(density, strip.points[i].next.density);
    if (!strip.row.elastic) return slack * (density = wanted);
    // The density and the room must still add up to the price.
    auto& [allowance, room, next_room] = elastic(strip, i);
    const V left = towards(room, next_room);
    const auto room_is_less = left < wanted;
    room = room_is_less ? left : strip.row.price - wanted;
    density = room_is_less ? strip.row.price - left : wanted;
    allowance = towards(allowance, strip.allowances[i]);
    return (slack * density + allowance * room) / 2;
  }

  /// Whether a row is so far from its boundary throughout a batch that it is left out until a step breaks it.
  /// A bound on a control costs little, and may be all that holds it.
  [[nodiscard]] bool is_clear(const Strip& strip, T margin) const {
    if (strip.row.mixed || strip.row.equality || strip.first > 0) return false;
    const T ratio = scales_.ratio(strip.c);
    V lead = broadcast(-infinity<T>);
    for (Index i = strip.first; i < strip.end; ++i) {
      const auto [residual, density] = strip.points[i].known;
      lead = strip.required(i) ? lane_max(lead, strip.is_open(i) ? density / ratio + residual : V{}) : lead;
    }
    return max_of<T>(lead) < -margin * scales_.terms(strip.c);
  }

  bool wakes(const Strip& strip, const Trajectory<T>& step) {
    V highest = broadcast<T>(-1);
    for (Index i = strip.first; i < strip.end; ++i) {
      strip.points[i].next = {rows_.residual_after(step, strip, i), V{}};
      highest = lane_max(highest, strip.points[i].next.residual);
      if (strip.row.elastic) strip.allowances[i] = V{};
    }
    if (max_of<T>(highest) <= 0) return false;
    asleep(strip) = false;
    center(strip);
    return true;
  }

  void measure_extent() {
    V sum{};
    rows_.for_each_strip([&sum](const Strip& strip) {
      for (Index i = strip.first; i < strip.end && !strip.row.equality; ++i) sum += open_weight(strip, i);
    });
    extent_ = sum_of<T>(sum) > 0 ? sum_of<T>(sum) : mesh_.horizon();
  }

  static V open_weight(const Strip& strip, Index i) { return strip.is_open(i) ? strip.weights[i] : V{}; }

  Line line(const Strip& strip, Index i) { return strip.imposing(i, open_line(strip, i)); }

  Line open_line(const Strip& strip, Index i) {
    const V softness = strip.softness(i);
    const V centre = softness * strip.points[i].estimate;
    if (strip.row.equality) return {1 / softness, centre};
    const auto [slack, density] = point(strip, i).pair;
    const V inverse = 1 / density;
    if (!strip.row.elastic) return {1 / (softness + slack * inverse), centre + slack + barrier_ * inverse};
    // As a change, since the room may be far below the density's rounding.
    const V tightness = 1 / elastic(strip, i).room;
    return {1 / (softness + slack * inverse + elastic(strip, i).allowance * tightness),
            centre - softness * density + barrier_ * (inverse - tightness), density};
  }

  LinearRows<T>& rows_;
  const PathScales<T>& scales_;
  const Mesh<T>& mesh_;
  const Trajectory<T>* step_ = nullptr;
  RowField<Point> points_;
  RowField<Elastic> elastic_;
  Buffer<bool> asleep_;
  T barrier_ = 0;
  T extent_ = 1;  // the time for which each inequality is required, summed
};

}  // namespace rklqr::detail

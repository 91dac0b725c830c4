#pragma once

#include <rklqr/constraints/row_probe.hpp>
#include <rklqr/refinement/thresholds.hpp>
#include <rklqr/solution/result.hpp>

namespace rklqr::detail {

/// A short interval with a junction inside. The steps on either side are smooth, and what the interval gets
/// wrong reaches them only with the square of its width. So their polynomials, continued, locate the
/// junction.
template <std::floating_point T>
class Crossing {
  using Limit = BracketThresholds<T>;

 public:
  /// `size` holds the magnitude of each control.
  Crossing(const Result<T>& result, T from, T to, const T* size)
      : before(result.path.mesh.locate(from) - 1),
        after(result.path.mesh.locate(to)),
        result_(result),
        path_(result.path),
        from_(from),
        to_(to),
        size_(size) {}

  [[nodiscard]] Index middle() const { return (before + 1 + after) / 2; }
  /// The fraction of step k that this offset lies at.
  [[nodiscard]] T fraction(Index k, T offset) const {
    return (offset - path_.mesh[k].offset) / path_.mesh.length(k);
  }

  /// Entry j of x, u and p, on the polynomial of step k.
  [[gnu::noinline]] [[nodiscard]] T continued(Index k, Index j, T offset) const {
    T weights[max_points];
    path_.basis->weights(fraction(k, offset), weights);
    return path_.combine(k, j, weights);
  }

  /// Control v before the junction less that after it, relative to its size.
  [[nodiscard]] T gap(Index v, T offset) const {
    return (continued(before, path_.n + v, offset) - continued(after, path_.n + v, offset)) / size_[v];
  }
  [[nodiscard]] T widest_gap(Index v) const {
    return std::max(std::abs(gap(v, from_)), std::abs(gap(v, to_)));
  }
  [[nodiscard]] Index most_changed_control() const {
    Index most = 0;
    for (Index v = 1; v < path_.m; ++v) most = widest_gap(v) > widest_gap(most) ? v : most;
    return most;
  }
  /// How far the two sides' states are apart at an offset. `size` holds their magnitudes.
  [[nodiscard]] T tear(T offset, const T* size) const {
    T widest = 0;
    for (Index e = 0; e < path_.n; ++e)
      widest =
          std::max(widest, std::abs(continued(before, e, offset) - continued(after, e, offset)) / size[e]);
    return widest;
  }
  /// How far the controls are from those of another solution at an offset, on each side that it is beyond the
  /// reach of.
  [[nodiscard]] T far_disagreement(const Crossing& other, T offset) const {
    T widest = 0;
    for (const auto& [k, theirs] : {std::pair{before, other.before}, {after, other.after}}) {
      if (std::abs(fraction(k, offset) - T(0.5)) <= T(0.5) + Limit::reach) continue;
      for (Index v = 0; v < path_.m; ++v) {
        const T own = path_.clamp(v, continued(k, path_.n + v, offset));
        widest = std::max(
            widest, std::abs(own - path_.clamp(v, other.continued(theirs, path_.n + v, offset))) / size_[v]);
      }
    }
    return widest;
  }
  /// The length of the shorter of the steps on either side.
  [[nodiscard]] T beside() const { return std::min(path_.mesh.length(before), path_.mesh.length(after)); }

  /// Where the two sides of control v meet; NaN if that is not nearby.
  [[nodiscard]] T kink(Index v) const {
    return root([&](T offset) { return gap(v, offset); });
  }

  /// Where row c is zero, on the polynomials of step k; NaN if that is not nearby.
  [[nodiscard]] T arrival(Index c, Index k, RowProbe<T>& probe) const {
    return root([&](T offset) {
      probe.evaluate(path_, k, fraction(k, offset));
      return probe.value(c);
    });
  }

  /// Where a clean jump of control v has the same integral as the interval's stages.
  [[nodiscard]] T jump(Index v) const {
    const Scheme<T>& scheme = *result_.scheme;
    T area = 0;
    for (Index k = before + 1; k < after; ++k) {
      for (Index i = 0; i < scheme.stages; ++i) {
        const T offset = path_.mesh[k].offset + scheme.c[i] * path_.mesh.length(k);
        area += scheme.b[i] * path_.mesh.length(k) *
                (result_.trajectory.control(k, v, i) - continued(after, path_.n + v, offset)) / size_[v];
      }
    }
    T offset = (from_ + to_) / 2;
    for (int count = 0; count < Limit::iterations; ++count)
      offset = std::clamp(from_ + area / gap(v, (from_ + offset) / 2), from_, to_);
    return offset;
  }

  /// Where a row is greatest, and minus its second derivative there; NaN if that is not nearby.
  struct Peak {
    T offset, bend;
  };
  [[nodiscard]] Peak peak(Index c, RowProbe<T>& probe) const {
    const auto value = [&](Index k, T offset) {
      probe.evaluate(path_, k, fraction(k, offset));
      return probe.value(c);
    };
    const Index k = path_.mesh.length(before) > path_.mesh.length(after) ? before : after;
    const T d = Limit::difference * path_.mesh.length(k);
    Peak top{(from_ + to_) / 2, 0};
    for (int count = 0; count < Limit::iterations; ++count) {
      const T earlier = value(k, top.offset - d);
      const T later = value(k, top.offset + d);
      top.bend = (2 * value(k, top.offset) - earlier - later) / (d * d);
      top.offset += (later - earlier) / (2 * d * top.bend);
      if (!(top.bend > 0 && nearby(top.offset))) return {not_a_number<T>, not_a_number<T>};
    }
    return top;
  }

  const Index before, after;  // the steps on either side

 private:
  /// By the secant method, from the interval's ends.
  [[nodiscard]] T root(const auto& value) const {
    T earlier = from_;
    T later = to_;
    for (int count = 0; count < Limit::iterations && value(later) != value(earlier); ++count) {
      earlier =
          std::exchange(later, later - value(later) * (later - earlier) / (value(later) - value(earlier)));
      if (!nearby(later)) return not_a_number<T>;
    }
    const T widest = std::max(std::abs(value(from_)), std::abs(value(to_)));
    return std::abs(value(later)) <= Limit::edge * widest ? later : not_a_number<T>;
  }

  [[nodiscard]] bool nearby(T offset) const {
    return offset > from_ - Limit::reach * beside() && offset < to_ + Limit::reach * beside();
  }

  const Result<T>& result_;
  const Interpolant<T>& path_;
  const T from_, to_;
  const T* size_;
};

}  // namespace rklqr::detail
